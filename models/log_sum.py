import numpy as np
from numpy.typing import NDArray
from scipy.special import gammainccinv, log_ndtr


def margin(u: NDArray[np.float64], n: int) -> NDArray[np.float64]:
    """Eq. 47 of Cheng, Papaioannou and Straub, whose inverse of Phi is a misprint. C_a makes pf 5e-5 at any n."""
    return np.asarray(gammainccinv(n, 5e-5) + log_ndtr(-u).sum(axis=1))
