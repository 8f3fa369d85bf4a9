"""Whether a failed call looks like the collapse of the structure. This decides only what its message advises."""

import re

_COLLAPSE = re.compile(
    r"collapse|diverg|(\bno|\bnot|n't|\bnon|failed to)[- _]?(yet )?converg|convergence ?(fail|error|not|problem)"
    r"|singular|unstable|instabilit|(negative|zero) pivot|not positive definite|negative jacobian"
    r"|too many (cutbacks|attempts|iterations)|increment (size smaller|required is less)"
    r"|\bnan\b|overflow|floating.point e|math domain error|division by zero|divide by zero",
    re.IGNORECASE,
)
# These outweigh the words above, which a sound analysis may print before it meets a fault of the set-up.
_SET_UP = re.compile(
    r"(no|invalid|expired) licen[cs]e|licen[cs]\w* .*(error|fail|denied|expired|unavailable|not available)"
    r"|no such file|command not found|permission denied|cannot open|out of memory|stack overflow"
    r"|error reading|syntax error|pars(e|ing) error|(cannot|could not) (parse|convert)"
    r"|(Name|Key|Type|Index|Attribute|Import|NotFound|Syntax|Memory|Decode)Error",
    re.IGNORECASE,
)


def reads_like_collapse(text: str) -> bool:
    """Of the end of a solver's log, or of an exception's name and text."""
    return bool(_COLLAPSE.search(text)) and not _SET_UP.search(text)


def raised_like_collapse(raised: BaseException) -> bool:
    text = f"{type(raised).__name__}: {raised}"
    # A plain RuntimeError is how a model or a library usually says that an analysis has failed.
    if isinstance(raised, ArithmeticError) or type(raised) is RuntimeError:
        return not _SET_UP.search(text)
    return not isinstance(raised, OSError) and reads_like_collapse(text)
