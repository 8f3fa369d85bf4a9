"""The methods. Each is a frozen set of settings, and may be reused on any number of problems."""

from reliab.methods.line_sampling import ALS, CLS, LS
from reliab.methods.mc import MC

__all__ = ["ALS", "CLS", "LS", "MC"]
