"""A batch of independent samples, of which any part is of use if the budget ends."""

from reliab.numerics.arrays import Array
from reliab.numerics.steps import BudgetExhausted, Steps


def evaluate_within_budget(u: Array) -> Steps[Array]:
    """g at these points. If the budget does not allow them all, at the first so many, which may be none."""
    try:
        g = yield u
    except BudgetExhausted as budget:
        g = yield u[: budget.remaining]
    return g
