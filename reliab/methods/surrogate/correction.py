"""True calls that correct a surrogate's probability, so that it decides the cost and never the answer.

After Dubourg, Sudret and Deheeger (2013), but as a difference: pf is the surrogate's, plus the mean of its errors on
points that are drawn from the pool. Every point of the pool can be drawn, so that is unbiased whatever the surrogate.
"""

import math

import numpy as np
from scipy.special import stdtrit

from reliab.methods.base import FAILING, Estimate, Failing
from reliab.methods.surrogate.guide import Guide, Pool, Work
from reliab.numerics.arrays import Array


class Correction:
    """This is the estimate of pf from a surrogate's pool, corrected by true calls at some of its points."""

    def __init__(self, pool: Pool, settled: bool = True) -> None:
        # What a surrogate leaves out can only add to pf, so the interval has more room above.
        self._lean = 1.15 if settled else 1.6
        self.pool, self._chance, self._base = pool, pool.chance, pool.pf
        mass, chance = pool.mass, self._chance
        self.doubt = mass * np.sqrt(chance * (1 - chance))
        # Most calls go where the surrogate is unsure. The rest test its word, on both sides.
        failing = mass * chance
        safe = np.minimum(mass, 5 * (mass @ failing) / self._base) * (chance < 0.5) / (1 + np.abs(pool.score) / 10)
        unsure = 0.7 * self.doubt.sum() / (self.doubt.sum() + 0.1 * self._base)
        parts = (self.doubt, unsure), (failing, 0.55 * (1 - unsure)), (safe, 0.45 * (1 - unsure))
        p = sum(share * part / (part.sum() + 1e-300) for part, share in parts) + 1e-300
        self._p = np.asarray(p / np.sum(p))
        self.expected_cov = math.sqrt(np.sum((self.doubt / self._base) ** 2 / self._p))  # of one call
        self.pool_cov = math.sqrt(max(np.sum((failing / self._base) ** 2) - 1 / len(mass), 0))
        self._unseen = min(1.5 + pool.u.shape[1] / 6, 6)
        self._rows, self._fails = np.empty(0, dtype=int), np.empty(0, dtype=bool)

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, guide: Guide, count: int, rng: np.random.Generator) -> Work[None]:
        rows = rng.choice(len(self._p), count, p=self._p)
        g = yield from guide.call(self.pool.u[rows])
        self._rows, self._fails = np.append(self._rows, rows), np.append(self._fails, g <= 0)

    @property
    def _errors(self) -> Array:
        """In units of the surrogate's pf."""
        return np.asarray(
            (self._fails - self._chance[self._rows]) * (self.pool.mass / self._base / self._p)[self._rows]
        )

    @property
    def call_cov(self) -> float:
        """Of one call: as observed, but not far below what the surrogate itself expects."""
        observed = float(np.std(self._errors, ddof=1)) if len(self) > 1 else 0
        ratio = 1 + float(self._errors.mean()) if len(self) else 1
        return max(observed, 0.7 * self.expected_cov) / max(ratio, 0.05)

    def surprise(self, limit: float) -> Array | None:
        """The point of a call that by itself has moved pf by more than this share."""
        worst = int(np.argmax(sizes := np.abs(self._errors)))
        return self.pool.u[self._rows[worst]] if sizes[worst] > limit * len(self) and sizes[worst] > 4 else None

    def estimate(self) -> Estimate:
        count, errors = len(self), self._errors
        pool, pf = self.pool, min(self._base * max(1 + float(errors.mean()), 0.01), 1.0) if count else self._base
        failing = Failing(pool.u[self._chance > 0], np.log(pool.mass * self._chance + 1e-300)[self._chance > 0])
        if count < 10:
            low, high = (float(pool.mass @ (pool.score < edge)) for edge in (-2, 2))
            return Estimate(
                min(pf, 1), math.inf, (min(low, pf) / 3, min(3 * max(high, pf), 1)), details={FAILING: failing}
            )
        sampling = float(np.std(errors, ddof=1)) / math.sqrt(count) * self._base / pf
        cov = math.hypot(sampling, self.pool_cov)
        # Errors that are too rare to have been met: as if a call or two more had contradicted the surrogate.
        wide = math.hypot(max(sampling, self.call_cov / math.sqrt(count)), self.pool_cov, self._unseen / count)
        spread = float(stdtrit(count - 1, 0.975)) * wide
        interval = pf * math.exp(-spread), min(1.0, pf * math.exp(self._lean * spread))
        return Estimate(pf, cov, interval, details={FAILING: failing, "surrogate_pf": self._base})
