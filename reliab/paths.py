"""Where the built-in configs and models lie."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

# Inside the package when installed from a wheel, beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
