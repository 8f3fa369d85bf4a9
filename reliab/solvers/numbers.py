"""Numbers as solvers read and write them."""

import math
import re

from reliab.errors import BadReturn

_FEWEST_DIGITS = 3
_MANTISSA = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
# Fortran marks an exponent with D or Q too, and drops the letter to fit three digits.
_EXPONENT = re.compile(r"[eEdDqQ]([-+]?[0-9]+)|([-+][0-9]{3})(?![0-9.])")
_NUMBER = re.compile(rf"({_MANTISSA})(?:{_EXPONENT.pattern})?")
_ALONE = re.compile(rf"(?<![\w.]){_NUMBER.pattern}(?![0-9]|\.[0-9])")


def numbers_in(text: str) -> list[str]:
    return [found.group() for found in _ALONE.finditer(text)]


def write_number(value: float, width: int) -> str:
    """As many digits as fit `width` characters. There is always a point, without which Fortran rescales."""
    if not math.isfinite(value):
        raise ValueError(f"{value} cannot be written to a solver's input")
    exact = repr(float(value))
    exact = exact if "." in exact else exact.replace("e", ".0e")
    if len(exact) <= width:
        return exact
    for digits in range(16, _FEWEST_DIGITS - 1, -1):
        mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
        decimals = digits - 1 - int(exponent)
        forms = [f"{value:#.{decimals}f}"] if 0 <= decimals < width else []
        forms += [f"{mantissa}e{exponent}", f"{mantissa}e{int(exponent)}"]
        for form in forms:
            if len(form) <= width and math.isfinite(float(form)):
                return form
    raise OverflowError(f"{exact} does not fit {width} characters with {_FEWEST_DIGITS} digits")


def read_number(text: str) -> float:
    """The whole of `text` as a number, or a ValueError. Infinity is a number, and NaN is not."""
    text = text.strip()
    if found := _NUMBER.fullmatch(text):
        mantissa, lettered, bare = found.groups()
        if not bare or "." in mantissa:
            return float(f"{mantissa}e{lettered or bare or 0}")
    if re.fullmatch(r"[-+]?inf(inity)?", text, re.IGNORECASE):
        return float(text)
    raise ValueError(f"{text[:40]!r} is not a number")


def read_number_in(text: str, start: int, stop: int) -> float:
    """The number at text[start:stop], where a pattern may have caught only a part of it."""
    part = text[start:stop]
    start, stop = start + len(part) - len(part.lstrip()), stop - len(part) + len(part.rstrip())
    if re.fullmatch(_MANTISSA, text[start:stop]):
        if rest := _EXPONENT.match(text, stop):
            stop = rest.end()
        elif re.match(r"[eEdD]([-+]|\Z)", text[stop : stop + 2]):
            raise ValueError(f"{text[start : stop + 2]!r} is cut short")
    if re.match(r"[0-9.]", text[start:stop]) and re.search(r"(^|[\s=:,;(])-$", text[max(0, start - 2) : start]):
        start -= 1
    # Fixed-width numbers may touch. A cut is plain only where all that touches the group is one number.
    for found in _ALONE.finditer(text, max(0, start - 40), stop + 40):
        if found.start() <= start < stop <= found.end() and found.group().strip("+.") != text[start:stop].strip("+."):
            raise BadReturn(f"a pattern catches only {part.strip()!r} of {found.group()!r}. Let its group take it all")
    return read_number(text[start:stop])
