"""The parameters of a family, estimated from data by maximum likelihood.

Two kinds of bound are exceptions: a uniform variable's, and a generalised Pareto variable's threshold. Their likelihood
is greatest at the extreme datum, which would leave no probability beyond it. Each is put one mean spacing further out.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from reliab.errors import InputError, unknown
from reliab.numerics.arrays import Array
from reliab.problem.transform.quiet import without_warnings
from reliab.problem.transform.ranges import shapes_of
from reliab.text import counted
from reliab.validation import Number, Positive, check

Parameters = dict[str, float]

_POSITIVE = {"scale", "sigma_log", "std", "cov", "rate", "a", "b"}
_GUMBEL_STD = math.pi / math.sqrt(6)  # for a scale of 1
_FIRST_STEP = 0.1  # of the search, in units in which the parameters are of order 1
_TOLERANCE = 1e-9  # in the same units
_SEARCHES = 2  # a simplex can collapse early, so it starts again where it ended
_WIDENINGS = 40  # doublings of the scale or of a move, to take all data into the support at the start
# Below this shape the likelihood of GEV and GPD grows without limit as their bound nears the largest value.
_LEAST_SHAPE = -1.0
_AT_LEAST_SHAPE = 1e-3  # a search that ends this near it has found no maximum
_AT_BOUND = 1e-5  # of the data's standard deviation


@dataclass(frozen=True)
class Fit:
    """A fit is a family's native parameters, of which some were estimated and the others given."""

    parameters: Parameters
    estimated: tuple[str, ...]


@dataclass(frozen=True)
class _Recipe:
    """A recipe says how one family is fitted."""

    names: tuple[str, ...]  # of the parameters that are estimated unless they are given
    start: Callable[[Array, Parameters], Parameters]  # from the data less their shift, and the given parameters
    scipy: str | None = None  # the same family there. None where the start is the estimate
    arguments: Callable[..., tuple[float, ...]] = lambda loc, scale: (loc, scale)  # SciPy's, from the native ones
    positive: bool = False  # above its shift, which may be given
    settings: tuple[str, ...] = ()  # never estimated


def _normal(x: Array, given: Parameters) -> Parameters:
    loc = given.get("loc", x.mean())
    return {"loc": loc, "scale": math.sqrt(np.mean((x - loc) ** 2))}


def _lognormal(x: Array, given: Parameters) -> Parameters:
    of_log = _normal(np.log(x), {"loc": given["mu_log"]} if "mu_log" in given else {})
    return {"mu_log": of_log["loc"], "sigma_log": of_log["scale"]}


def _gumbel(x: Array, given: Parameters, side: int = 1) -> Parameters:
    scale = given.get("scale", x.std() / _GUMBEL_STD)
    return {"loc": x.mean() - side * np.euler_gamma * scale, "scale": scale}


def _power_law(x: Array, given: Parameters, side: int) -> Parameters:
    """The log of a Fréchet variable is Gumbel of maxima, and that of a Weibull variable Gumbel of minima."""
    of_log = _gumbel(np.log(x), {"scale": 1 / given["shape"]} if "shape" in given else {}, side)
    return {"shape": 1 / of_log["scale"], "scale": math.exp(of_log["loc"])}


def _gamma(x: Array, given: Parameters) -> Parameters:
    shape = given["shape"] if "shape" in given else x.mean() ** 2 / x.var()
    return {"shape": shape, "scale": x.mean() / shape}


def _uniform(x: Array, given: Parameters) -> Parameters:
    free = 2 - len({"lower", "upper"} & set(given))
    spacing = (given.get("upper", x[-1]) - given.get("lower", x[0])) / (len(x) + 1 - free)
    return {"lower": x[0] - spacing, "upper": x[-1] + spacing}


def _beta(x: Array, given: Parameters) -> Parameters:
    lower, upper = given.get("lower", 0), given.get("upper", 1)
    share = (x - lower) / (upper - lower)
    total = share.mean() * (1 - share.mean()) / share.var() - 1
    return {"a": share.mean() * total, "b": (1 - share.mean()) * total}


def _gpd(x: Array, given: Parameters) -> Parameters:
    loc = given["loc"] if "loc" in given else x[0] - (x.mean() - x[0]) / (len(x) - 1)
    return {"loc": loc, "scale": x.mean() - loc, "shape": 0.0}


def _shape_scale(shape: float, scale: float) -> tuple[float, ...]:
    return shape, 0.0, scale


_RECIPES = {
    "normal": _Recipe(("loc", "scale"), _normal),
    "lognormal": _Recipe(("mu_log", "sigma_log"), _lognormal, positive=True),
    "gumbel": _Recipe(("loc", "scale"), _gumbel, "gumbel_r"),
    "gumbel_min": _Recipe(("loc", "scale"), lambda x, given: _gumbel(x, given, -1), "gumbel_l"),
    "weibull": _Recipe(("shape", "scale"), lambda x, g: _power_law(x, g, -1), "weibull_min", _shape_scale, True),
    "frechet": _Recipe(("shape", "scale"), lambda x, g: _power_law(x, g, 1), "invweibull", _shape_scale, True),
    "gamma": _Recipe(("shape", "scale"), _gamma, "gamma", _shape_scale, True),
    "exponential": _Recipe(("scale",), lambda x, g: {"scale": x.mean() - g.get("loc", 0)}, settings=("loc",)),
    "uniform": _Recipe(("lower", "upper"), _uniform),
    "beta": _Recipe(
        ("a", "b"),
        _beta,
        "beta",
        lambda a, b, lower=0, upper=1: (a, b, lower, upper - lower),
        settings=("lower", "upper"),
    ),
    "gev": _Recipe(
        ("loc", "scale", "shape"),
        lambda x, given: _gumbel(x, given) | {"shape": 0.0},
        "genextreme",
        lambda loc, scale, shape: (-shape, loc, scale),  # SciPy's shape has the other sign
    ),
    "gpd": _Recipe(("loc", "scale", "shape"), _gpd, "genpareto", lambda loc, scale, shape: (shape, loc, scale)),
}


def fit_named(family: str, values: Array, keywords: Mapping[str, Any]) -> Fit:
    """`values` rise. `keywords` are the parameters that the user has fixed."""
    if family not in _RECIPES:
        raise InputError(f"a {family} variable cannot be fitted to data.", ("data",))
    recipe = _RECIPES[family]
    known = recipe.names + recipe.settings + (("shift",) if recipe.positive else ())
    positive = _POSITIVE | {"shape"} if recipe.positive else _POSITIVE
    given = _checked(family, _under_native_names(family, keywords), known, positive)
    free = tuple(name for name in recipe.names if name not in given)
    _check_count(family, values, free)
    shift = given.get("shift", 0.0)
    own = {name: value for name, value in given.items() if name != "shift"}
    _check_support(family, values, own, shift)
    x = values - shift
    with np.errstate(all="ignore"):
        found = recipe.start(x, own) | own
    if recipe.scipy:
        import scipy.stats

        density = getattr(scipy.stats, recipe.scipy).logpdf
        searched = tuple(name for name in free if (family, name) != ("gpd", "loc"))
        has_bound = family in ("gev", "gpd")

        def log_likelihood(parameters: Parameters) -> float:
            if has_bound and "shape" in free and parameters["shape"] <= _LEAST_SHAPE:
                return -math.inf
            return float(np.sum(density(x, *recipe.arguments(**parameters))))

        found = _maximised(family, log_likelihood, found, searched, positive, float(x.std()))
        if has_bound and "shape" in free and found["shape"] < _LEAST_SHAPE + _AT_LEAST_SHAPE:
            raise _no_maximum(family, "Give shape, or use a family with fewer parameters.")
    return Fit({name: float(value) for name, value in (found | given).items()}, free)


def fit_scipy(family: Any, values: Array, keywords: Mapping[str, Any]) -> Fit:
    """For a continuous family of scipy.stats, whose own fit is the start."""
    import scipy.stats

    if not isinstance(family, scipy.stats.rv_continuous):
        raise InputError(
            "only a continuous family of scipy.stats can be fitted, such as weibull_min without its parameters. "
            "For counts, use an empirical distribution."
        )
    title = f"scipy.{family.name}"
    shapes = shapes_of(family)
    names = (*shapes, "loc", "scale")
    given = _checked(title, keywords, names, {"scale"})
    free = tuple(name for name in names if name not in given)
    _check_count(title, values, free)
    cure = "Give loc, which is often 0, or use another family."
    try:
        with without_warnings(), np.errstate(all="ignore"):
            start = dict(zip(names, family.fit(values, **{f"f{k}": v for k, v in given.items()}), strict=True))
    except (ValueError, RuntimeError, ArithmeticError, NotImplementedError):
        raise _outside(title) from None

    def log_likelihood(parameters: Parameters) -> float:
        return float(np.sum(family.logpdf(values, **parameters)))

    found = _maximised(title, log_likelihood, start | given, free, {"scale"}, float(values.std()))
    gaps = np.abs(np.array(family.support(**found)) - values[[0, -1]])
    if "loc" in free and shapes and (gaps < _AT_BOUND * values.std()).any():
        raise _no_maximum(title, cure)
    return Fit({name: float(value) for name, value in found.items()}, free)


def _under_native_names(family: str, keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A scatter may be known beforehand, as EN 1990 allows, and a threshold may be called a shift."""
    given = dict(keywords)
    if family in ("exponential", "gpd") and "shift" in given and "loc" not in given:
        given["loc"] = given.pop("shift")
    if family == "normal" and "std" in given and "scale" not in given:
        given["scale"] = check(Positive, given.pop("std"), "std")
    if family == "lognormal" and "cov" in given and not {"sigma_log", "shift"} & set(given):
        given["sigma_log"] = math.sqrt(math.log1p(check(Positive, given.pop("cov"), "cov") ** 2))
    return given


def _checked(family: str, given: Mapping[str, Any], known: tuple[str, ...], positive: set[str]) -> Parameters:
    for name in given:
        if name in ("mean", "std", "cov", "median", "quantile"):
            raise InputError(
                f"comes from the data. Beside data, a {family} variable takes {', '.join(known)}.", (name,)
            )
        if name not in known:
            raise InputError(unknown(f"{family} parameter", name, (*known, "predictive")), (name,))
    return {name: check(Positive if name in positive else Number, value, name) for name, value in given.items()}


def _check_count(family: str, values: Array, free: tuple[str, ...]) -> None:
    if not free:
        raise InputError("has no use, since every parameter is given. Leave one out.", ("data",))
    least = max(2 * len(free) - 1, 2)  # 3 for two parameters, at which EN 1990's tables begin
    if len(values) < least:
        raise InputError(
            f"has {counted(len(values), 'value')}, "
            f"and {' and '.join(free)} of a {family} variable need at least {least}.",
            ("data",),
        )
    if values[0] == values[-1]:
        raise InputError(
            f"all {len(values)} values are {values[0]:g}, so they show no scatter. A constant belongs in parameters.",
            ("data",),
        )


def _check_support(family: str, values: Array, given: Parameters, shift: float) -> None:
    low, high, cure = -math.inf, math.inf, "Correct the bounds."
    if _RECIPES[family].positive:
        low, cure = 0.0, "Give a shift below the least value, or use another family."
    elif family == "beta":
        low, high, cure = given.get("lower", 0), given.get("upper", 1), "Give lower and upper, beyond the data."
    elif family == "uniform":
        low, high = given.get("lower", low), given.get("upper", high)
    elif family == "exponential" or (family == "gpd" and "loc" in given):
        low, cure = given.get("loc", 0), "Give a lower loc, or only the values above it."
    low, high = low + shift, high + shift
    may_touch = family in ("uniform", "exponential", "gpd")  # the others have no density at a bound, or an infinite one
    outside = values[(values < low) | (values > high) | (np.isin(values, (low, high)) & (not may_touch))]
    if len(outside):
        where = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(
            f"this {family} variable lies {where}, but {len(outside):,} of the {len(values):,} values do not, "
            f"such as {outside[0]:g}. {cure}",
            ("data",),
        )


def _maximised(
    family: str,
    log_likelihood: Callable[[Parameters], float],
    start: Parameters,
    free: tuple[str, ...],
    logarithmic: set[str],
    spread: float,
) -> Parameters:
    """By the simplex method, since the likelihood ends abruptly where a bound passes a value."""
    from scipy.optimize import minimize

    def at(steps: Array) -> Parameters:
        moved = dict(start)
        for name, step in zip(free, steps, strict=True):
            if name in logarithmic:
                moved[name] *= np.exp(step)
            else:
                moved[name] += step * (spread if name == "loc" else 1)
        return moved

    def loss(steps: Array) -> float:
        value = log_likelihood(at(steps))
        return -value if math.isfinite(value) else math.inf

    origin = np.zeros(len(free))
    if not free:
        return start
    with without_warnings(), np.errstate(all="ignore"):
        if log_likelihood(start) == math.inf:
            raise _no_maximum(family, "Give loc, below the least value, or use another family.")
        trials = _widened(start, free, spread)
        while loss(origin) == math.inf:
            start = next(trials, {})
            if not start:
                raise _outside(family)
        simplex = np.vstack([origin, _FIRST_STEP * np.eye(len(free))])
        options = {"initial_simplex": simplex, "xatol": _TOLERANCE, "fatol": math.inf, "maxfev": 1000 * len(free)}
        for _ in range(_SEARCHES):
            result = minimize(loss, origin, method="Nelder-Mead", options=options)
            start = at(result.x)
    if not result.success:
        raise _no_maximum(family, "Give one of its parameters, or use a family with fewer.")
    return start


def _widened(start: Parameters, free: tuple[str, ...], spread: float) -> Iterator[Parameters]:
    """Other starts, further and further away, whose support may hold all the data."""
    for factor in 2.0 ** np.arange(1, _WIDENINGS):
        if "scale" in free:
            yield start | {"scale": factor * start["scale"]}
        for side in (-1, 1) if "loc" in free else ():
            yield start | {"loc": start["loc"] + side * factor * spread}


def _outside(family: str) -> InputError:
    return InputError(f"some values lie where no {family} variable with the given parameters can.", ("data",))


def _no_maximum(family: str, cure: str) -> InputError:
    return InputError(
        f"the likelihood of a {family} variable has no proper maximum for these values. {cure}", ("data",)
    )
