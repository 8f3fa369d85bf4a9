"""Digests of a Python model that are the same in every process, so that a store notices a changed model."""

import functools
import hashlib
import math
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_ATOMS = (type(None), bool, int, float, complex, str, bytes, PurePath, np.generic)
_LIBRARIES = tuple(
    Path(folder).resolve()
    for folder in (
        sysconfig.get_path("stdlib"),
        *site.getsitepackages(),
        site.getusersitepackages(),
        str(Path(__file__).parent.parent),
    )
)


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


@functools.cache
def in_library(file: str) -> bool:
    path = Path(file).resolve()
    return "site-packages" in path.parts or any(path.is_relative_to(folder) for folder in _LIBRARIES)


def is_users(module: str | None) -> bool:
    """Whether a module is the user's own work, not an installed library."""
    if module is None or module == "__main__" or module not in sys.modules:
        return True
    file = getattr(sys.modules[module], "__dict__", {}).get("__file__")
    return isinstance(file, str) and file.endswith(".py") and not in_library(file)


def plain(value: Any) -> Any:
    """`value` as JSON data where it is small and simple, else as a digest."""
    if isinstance(value, np.ndarray | np.generic) and value.size <= 100:
        value = value.tolist()
    if isinstance(value, list | tuple) and len(value) <= 100:
        return [plain(item) for item in value]
    if value is None or isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return _whole(value, frozenset())


def fingerprint(function: Any) -> dict[str, str]:
    """A digest for each part of a function: its code, and the values and user's functions that it refers to."""
    if hasattr(type(function), "_fingerprint"):
        return dict(function._fingerprint())
    return dict(_parts(function, "function", frozenset()))


def _whole(value: Any, within: frozenset[int]) -> str:
    return digest(repr(sorted(_parts(value, "", within))).encode())


def _parts(
    value: Any, path: str, within: frozenset[int], used: frozenset[str] = frozenset()
) -> Iterator[tuple[str, str]]:
    """(path, digest) of the parts of `value`. `used` holds the attribute names in the code that refers to it."""
    if isinstance(value, _ATOMS):
        yield path, digest(repr(value).encode())
    elif id(value) not in within and len(within) < 30:
        within |= {id(value)}
        own, children = _open(value, within, used)
        yield path, digest(own.encode())
        if isinstance(value, FunctionType):
            used = _names(value.__code__)
        for name, child in children.items():
            yield from _parts(child, f"{path}.{name}", within, used)


def _open(value: Any, within: frozenset[int], used: frozenset[str]) -> tuple[str, Mapping[str, Any]]:
    """Text that stands for `value` itself, and the named values that it holds."""
    match value:
        case np.ndarray() if value.dtype != object:
            return f"{value.dtype}{value.shape}{digest(value.tobytes())}", {}
        case np.ndarray():
            return _whole(value.tolist(), within), {}
        case list() | tuple():
            return repr([repr(v) if isinstance(v, _ATOMS) else _whole(v, within) for v in value]), {}
        case set() | frozenset():
            return repr(sorted(_whole(item, within) for item in value)), {}
        case dict() if len(value) <= 100 and all(isinstance(key, str) for key in value):
            return repr(sorted(value)), value
        case dict():
            return _whole(list(value.items()), within), {}
        case CodeType():
            return _whole([value.co_code, value.co_consts, value.co_names, value.co_varnames], within), {}
        case FunctionType():
            return _whole(value.__code__, within) if _is_users(value) else value.__qualname__, _referred(value)
        case MethodType():
            return "method", {"code": value.__func__, "self": value.__self__}
        case functools.partial():
            return "partial", {"func": value.func, "args": value.args, **value.keywords}
        case staticmethod() | classmethod():
            return "method", {"code": value.__func__}
        case property():
            return "property", {"code": value.fget}
        case ModuleType():
            members = vars(value) if is_users(value.__name__) else {}
            return value.__name__, {name: members[name] for name in used if name in members}
        case type():
            members = {k: v for base in value.__mro__[::-1] if is_users(base.__module__) for k, v in vars(base).items()}
            kept = {k: v for k, v in members.items() if isinstance(v, FunctionType) or not k.startswith(("__", "_abc"))}
            return value.__qualname__, kept
    kind = type(value)
    if is_users(kind.__module__):
        slots = {name: getattr(value, name, None) for name in getattr(kind, "__slots__", ())}
        return kind.__qualname__, {"class": kind, **slots, **getattr(value, "__dict__", {})}
    for inner in ("__wrapped__", "pyfunc", "py_func"):  # functools, np.vectorize and numba
        if isinstance(wrapped := getattr(value, inner, None), FunctionType):
            return kind.__qualname__, {"code": wrapped}
    if hasattr(value, "dist") and hasattr(value, "kwds"):  # a frozen distribution's pickle has a random state
        return type(value.dist).__name__, {"args": value.args, **value.kwds}
    with suppress(Exception):  # a library's object, such as an interpolator; a lock or a file has no pickle
        return digest(pickle.dumps(value, protocol=5)), {}
    return kind.__qualname__, {}


def _is_users(function: FunctionType) -> bool:
    return is_users(function.__globals__.get("__name__"))


def _names(code: CodeType) -> frozenset[str]:
    return frozenset(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))


def _referred(function: FunctionType) -> dict[str, Any]:
    """The defaults, enclosed variables and globals of a function; of a library's, only what it wraps."""
    if not _is_users(function):
        return {"code": function.__wrapped__} if hasattr(function, "__wrapped__") else {}
    code, scope = function.__code__, function.__globals__
    found = {name: scope[name] for name in _names(code) if name in scope and not name.startswith("__")}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    arguments = code.co_varnames[: code.co_argcount]
    defaults = dict(zip(arguments[::-1], (function.__defaults__ or ())[::-1], strict=False))
    return found | {f"{name}=": value for name, value in (defaults | (function.__kwdefaults__ or {})).items()}
