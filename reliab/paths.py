"""Where the built-in configs and models lie, and users' paths."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

# Inside the package when installed from a wheel, beside it in a checkout.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def expanded(path: str | os.PathLike[str]) -> Path:
    """With ~ for the home folder. Unlike pathlib's method, it leaves an unknown ~name as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def configs(folder: Path, group: str) -> dict[str, Path]:
    """The YAML files of a config group, by name."""
    return {file.stem: file for file in sorted((folder / group).glob("*")) if file.suffix.lower() in (".yaml", ".yml")}
