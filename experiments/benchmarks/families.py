"""Seeded families of randomly rotated problems with exact answers, from 1 to 100 variables and pf = 0.5 to 1e-9."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr

import reliab

DIMENSIONS = (1, 2, 2, 2, 3, 3, 4, 6, 10, 10, 20, 50, 100)

# From a size b: the limit state of the rotated coordinates v, and its probability, which falls with b.
Family = tuple[Callable[[float, Any], Any], Callable[[float], float]]

_V = np.linspace(-12, 12, 9601)


def Q(b: Any) -> Any:
    return ndtr(-b)


def over_normal(p: Any) -> float:
    return float(np.trapezoid(stats.norm.pdf(_V) * p, _V))


def families(rng: np.random.Generator, dim: int) -> dict[str, Family]:
    a, c = rng.uniform(0.3, 1, 2)
    k = max(1, min(dim - 1, int(rng.integers(1, 6))))  # curved directions
    squares = np.linspace(0, 14, 5601) ** 2

    def parabola(bend: float) -> Family:
        density = stats.chi(k).pdf(np.sqrt(squares))
        return (
            lambda b, v: b - v[0] + bend * np.sum(v[1 : 1 + k] ** 2, axis=0),
            lambda b: float(np.trapezoid(density * Q(b + bend * squares), np.sqrt(squares))),
        )

    round_in = min(dim, 2)
    found: dict[str, Family] = {
        "plane": (lambda b, v: np.expm1((a - 0.65) * 2 * (b - v[0])) / (a - 0.65), Q),
        "two sides": (lambda b, v: np.minimum(b - v[0], 2 * a * (b + 0.3 * c + v[0])), lambda b: Q(b) + Q(b + 0.3 * c)),
        "band": (lambda b, v: (v[0] - b) * (v[0] - b - a), lambda b: Q(b) - Q(b + a)),
        "island": (
            lambda b, v: np.sqrt((v[0] - b - c - 0.3) ** 2 + np.sum(v[1:round_in] ** 2, axis=0)) - c - 0.3,
            lambda b: float(stats.ncx2(round_in, (b + c + 0.3) ** 2).cdf((c + 0.3) ** 2)),
        ),
        "jump": (lambda b, v: 0.5 * (b - v[0]) + 2 * a * np.sign(b - v[0]), Q),
        "plateau": (lambda b, v: np.minimum(b - v[0], 1 + 1.5 * a), Q),
        "noise": (lambda b, v: b - v[0] + 0.3 * a * v[-1], lambda b: Q(b / math.hypot(1, 0.3 * a))),
    }
    if dim > 1:
        found |= {
            "convex": parabola(0.3 * a),
            "concave": parabola(-0.1 * a / math.sqrt(k)),
            "modes": (
                lambda b, v: np.min([b - v[0], 2 * a * (b + 0.4 * c - v[1]), 3 * c * (b + 0.3 + v[1])], axis=0),
                lambda b: Q(b) + Q(-b) * (Q(b + 0.4 * c) + Q(b + 0.3)),
            ),
            "intersection": (lambda b, v: np.maximum(b - v[0], 2 * a * (c * b - v[1])), lambda b: Q(b) * Q(c * b)),
            "kink": (
                lambda b, v: b - v[0] + (1.5 * a - 0.8) * np.abs(v[1]),
                lambda b: over_normal(Q(b + (1.5 * a - 0.8) * np.abs(_V))),
            ),
            "decoy": (
                lambda b, v: np.minimum(8 * a * (b - v[0]), b + 2 * c - v[1]),
                lambda b: Q(b) + Q(-b) * Q(b + 2 * c),
            ),
            "oscillation": (
                lambda b, v: b - v[0] + 0.6 * a * np.sin(5 * c * v[1] + 1),
                lambda b: over_normal(Q(b + 0.6 * a * np.sin(5 * c * _V + 1))),
            ),
            "failed calls": (
                lambda b, v: np.where(v[1] > b + 0.5 * c, np.nan, b - v[0]),
                lambda b: Q(b) + Q(-b) * Q(b + 0.5 * c),
            ),
        }
    return found


NAMES = [*families(np.random.default_rng(0), 2), "skewed sum", "bounded, correlated"]


@dataclass
class _Rotated:
    """This is a limit state of rotated coordinates."""

    g: Callable[[float, Any], Any]
    b: float
    rotation: Any

    def __call__(self, u: Any) -> Any:
        return self.g(self.b, (u @ self.rotation).T)


class _Noisy(_Rotated):
    """This is a limit state with noise that depends on the seed."""

    def __call__(self, u: Any, seed: Any) -> Any:  # type: ignore[override]
        noise = [np.random.default_rng(each).normal() for each in seed]
        return self.g(self.b, np.vstack([(u @ self.rotation).T, noise]))


def problem(name: str, seed: int, dim: int | None = None) -> reliab.Problem:
    """Its failed calls mean failure."""
    rng = np.random.default_rng([seed, NAMES.index(name)])
    dim, pf = dim or int(rng.choice(DIMENSIONS)), 0.5 * (2e-9) ** rng.random()
    if name == "skewed sum":
        shape, upper = rng.uniform(1, 4), rng.random() < 0.6
        total = stats.gamma(shape * dim)
        text = f"{total.isf(pf)} - sum(x)" if upper else f"sum(x) - {total.ppf(pf)}"
        return reliab.Problem({"x": reliab.Gamma(shape=shape, scale=1, size=dim)}, text, reference=pf, name=name)
    if name == "bounded, correlated":
        spread, pearson = 0.2 * math.sqrt(2 + 2 * 0.5), math.expm1(0.5 * 0.04) / math.expm1(0.04)

        def chance(b: float) -> float:
            return float(np.mean(Q((b + np.log(np.linspace(1, 2, 4001)[1::2])) / spread)))

        b = optimize.brentq(lambda b: math.log(chance(b) / pf), -3, 5)
        inputs = {
            "R": reliab.Uniform(lower=1, upper=2),
            **dict.fromkeys("ST", reliab.Lognormal(mu_log=0, sigma_log=0.2)),
        }
        return reliab.Problem(
            inputs, f"{math.exp(b)} * R - S * T", correlation=[("S", "T", pearson)], reference=pf, name=name
        )
    dim = dim if name in families(np.random.default_rng(0), dim) else 2
    g, probability = families(rng, dim)[name]
    b = 0.0 if probability(0) <= pf else optimize.brentq(lambda b: math.log(probability(b) / pf), 0, 9)
    rotation = np.linalg.qr(rng.standard_normal((dim, min(dim, 6))))[0]
    model = (_Noisy if name == "noise" else _Rotated)(g, b, rotation)
    inputs = {"u": reliab.Normal(mean=0, std=1, size=dim)}
    return reliab.Problem(inputs, model, vectorized=True, reference=float(probability(b)), name=name)
