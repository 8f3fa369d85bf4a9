"""The methods. Each is a frozen set of settings, and may be reused on any number of problems."""

from reliab.methods.ceis import CEIS
from reliab.methods.ice import ICE
from reliab.methods.line_sampling import ALS, CLS, LS
from reliab.methods.mc import MC
from reliab.methods.sdis import SDIS
from reliab.methods.sis import SIS
from reliab.methods.subset import Subset

__all__ = ["ALS", "CEIS", "CLS", "ICE", "LS", "MC", "SDIS", "SIS", "Subset"]
