"""The methods. Each is a frozen set of settings, and may be reused on any number of problems."""

from reliab.methods.adaptive import AdaptiveImportance
from reliab.methods.ak import AK
from reliab.methods.auto import Auto
from reliab.methods.ceis import CEIS
from reliab.methods.directional import Directional
from reliab.methods.form import FORM, SORM
from reliab.methods.ice import ICE
from reliab.methods.importance import Asymptotic, Importance
from reliab.methods.line_sampling import ALS, CLS, LS
from reliab.methods.mc import MC
from reliab.methods.sdis import SDIS
from reliab.methods.sis import SIS
from reliab.methods.subset import Subset
from reliab.methods.updating import FORMUpdate, SORMUpdate

__all__ = [
    "AK",
    "ALS",
    "CEIS",
    "CLS",
    "FORM",
    "ICE",
    "LS",
    "MC",
    "SDIS",
    "SIS",
    "SORM",
    "AdaptiveImportance",
    "Asymptotic",
    "Auto",
    "Directional",
    "FORMUpdate",
    "Importance",
    "SORMUpdate",
    "Subset",
]
