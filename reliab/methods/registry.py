"""Methods by name."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from reliab import methods
from reliab.errors import InputError, under, unknown
from reliab.methods.base import Method

METHODS: dict[str, type[Method]] = {
    method.name: method for method in (getattr(methods, name) for name in methods.__all__)
}


def build_method(name: str, settings: Mapping[str, Any]) -> Method:
    if name not in METHODS:
        raise InputError(unknown("method", name, METHODS))
    with under("method"):
        return METHODS[name].from_mapping(settings)


@cache
def _default(name: str) -> Method:
    return build_method(name, {})


def as_method(given: str | Method) -> Method:
    if isinstance(given, str):
        return _default(given)
    if not isinstance(given, Method):
        raise InputError(f"must be a name such as 'cls', or an object such as CLS(); got {given!r}.", ("method",))
    return given
