"""Joins the pieces of a filled-in template, so that a number stays whole beside a sign or an exponent."""

import re
from collections.abc import Iterable
from typing import Self

from reliab.solvers.numbers import read_number, write_number

_CONTEXT = 40  # characters before a number that are searched for its sign
# A sign that touches an operand is an operator. So is one before a blank, or it marks a list, unless a comma leads.
_SIGN = re.compile(r"(?<![\w.)\]+-])[-+]\Z|(?<=,)[-+] +\Z|(?<=, )[-+] +\Z")
_EXPONENT = re.compile(r"[eEdD][-+]?[0-9]+(?![\w.])")
_EXPONENT_LETTER = re.compile(r"[eEdD][-+]?")
_DIGITS = re.compile(r"[0-9]*")
_IN_A_NAME = re.compile(r"\w\Z")


class _Marked(str):
    def __str__(self) -> Self:  # Jinja calls str() on all that it writes, which would drop the mark
        return self


class Number(_Marked):
    """This is a number that the template has formatted itself, or a whole one."""


class Real(Number):
    """This is a real number with as many digits as fit, so its length varies."""


class Field(Number):
    """This is a number in fixed columns. What follows it belongs to the next field."""


class Joined(_Marked):
    """Joined text keeps its pieces, since what a macro or a list gives is joined again."""

    pieces: list[str]


def join(pieces: Iterable[str], width: int) -> Joined:
    """The pieces in a row. With what is typed against it, each number is still one number of at most `width`."""
    flat: list[str] = []
    for piece in filter(None, pieces):
        flat += piece.pieces if isinstance(piece, Joined) else [piece]
    texts = [*_with_whole_exponents(flat), ""]
    done: list[str] = []
    before = ""  # from the start of the last number, which may be a sign's operand
    for place, piece in enumerate(texts):
        if isinstance(piece, Number):
            before, number, texts[place + 1] = _fitted(before, piece, texts[place + 1], width)
            done.append(before)
            before = number
        else:
            before += piece
    joined = Joined("".join([*done, before]))
    joined.pieces = flat
    return joined


def _with_whole_exponents(pieces: list[str]) -> list[str]:
    """With the e and the n of `{{ E }}e{{ n }}` as one piece."""
    merged = [""]
    for piece in pieces:
        if _EXPONENT_LETTER.fullmatch(merged[-1]) and _EXPONENT.fullmatch(merged[-1] + piece):
            merged[-1] += piece
        else:
            merged.append(piece)
    return merged


def _fitted(before: str, number: Number, after: str, width: int) -> tuple[str, str, str]:
    """The three texts, changed only if the solver would misread them."""
    found = _SIGN.search(before, max(0, len(before) - _CONTEXT))
    sign = found.group() if found else ""
    tail = _tail(before, number, after)
    text = number.strip()
    two_signs = bool(sign) and text[0] in "+-"
    broken_exponent = bool(tail) and "e" in text.lower()
    too_long = bool(sign or tail) and "." in text and len(sign.strip() + text + tail) > width
    if not (two_signs or broken_exponent or too_long):
        return before, number, after

    lead = sign.strip()
    if two_signs:
        lead = "+" if lead == text[0] else "-"  # the plus stays, since the sign may be an operator after all
        text = text[1:]
    if broken_exponent or too_long:
        text = _rewritten(read_number(text), tail, width - len(lead))
    else:
        text += tail
    whole = lead + text
    if isinstance(number, Field):
        whole = whole.rjust(len(sign + number))
    return before.removesuffix(sign), whole, after[len(tail) :] if tail else after


def _tail(before: str, number: Number, after: str) -> str:
    """The start of `after` that a solver takes for a part of the number: an exponent, or zeros."""
    if isinstance(number, Field) or _IN_A_NAME.search(before[-1:]):
        return ""
    exponent = _EXPONENT.match(after)
    if exponent:
        return exponent.group()
    digits = _DIGITS.findall(after[:_CONTEXT])[0] if isinstance(number, Real) else ""
    if digits.strip("0"):
        raise OverflowError(f"{number} runs into the {digits} after it. Put a separator between them, or use field")
    return digits


def _rewritten(value: float, tail: str, width: int) -> str:
    """`value` times the power of ten in `tail`, in at most `width` characters."""
    if not tail.strip("0"):
        return write_number(value, width)
    letter = tail[0]
    mantissa, _, exponent = repr(value).partition("e")
    scaled = float(f"{mantissa}e{int(exponent or 0) + int(tail[1:])}")
    text = write_number(scaled, width)
    if "e" not in text and letter in "dD":  # without its D, a Fortran constant has single precision
        text = write_number(scaled, width - len("e0"))
        text += "" if "e" in text else "e0"
    return text.replace("e", letter)
