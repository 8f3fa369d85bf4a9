"""`reliab init DIR`: a working model with an external solver, to edit."""

import shlex
import shutil
from pathlib import Path

from reliab.errors import InputError
from reliab.paths import CONF


def write_example(folder: Path) -> int:
    """Copy the example into `folder`, overwriting nothing, and return the exit code."""
    files = sorted(file for file in (CONF.parent / "models" / "example").iterdir() if file.is_file())
    for file in files:
        if (folder / file.name).exists():
            raise InputError(f"{folder / file.name} exists already. Choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            shutil.copyfile(file, folder / file.name)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}.") from None
    model = shlex.quote(str(folder / "model.yaml"))
    print(f"Wrote {', '.join(file.name for file in files)} in {folder}. Next:")
    print(f"  reliab check {model}\n  reliab model={model}")
    return 0
