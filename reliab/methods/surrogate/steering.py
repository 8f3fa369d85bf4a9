"""When to teach the surrogate, when to correct it, and when to give it up."""

import math
from dataclasses import replace

import numpy as np

from reliab.methods.base import BudgetExhausted, Estimate
from reliab.methods.surrogate.correction import Correction
from reliab.methods.surrogate.guide import SURE, Guide, Pool, Work

_ROUNDS = 8  # corrections that may be begun
_HOPELESS = 5.0  # CoV of one call, at which a general method does better
_UNSETTLED = 2.5  # CoV of one call; above it, in many variables, the pool tends to lack regions
_CANDIDATES = 150


class Steering:
    """This is the active-learning loop, which trains a surrogate and then corrects it."""

    def __init__(self, guide: Guide, target_cov: float, width: int, rng: np.random.Generator) -> None:
        self.guide, self._target, self._width, self._rng = guide, target_cov, width, rng
        # The calls of a correction. In more dimensions, there are more places for the surrogate to be wrong in.
        dim = guide.u.shape[1]
        self._fewest = math.ceil(min(max(3 / target_cov, 15), 300) * min(1 + max(dim - 3, 0) / 12, 3.5))
        self._taught = 0
        self.correction: Correction | None = None

    def run(self, must_settle: bool = False) -> Work[Estimate | None]:
        """None if the surrogate does not help; with `must_settle`, also if it is still poor after all its training."""
        if not (yield from self.guide.start(self._width)):
            return None
        for attempt in range(_ROUNDS):
            yield from self._learn()
            if self._strained and self.guide.scattered:
                return None
            if must_settle and self._strained and self.correction and self.correction.expected_cov > _UNSETTLED:
                return None
            size = min(max(10_000, 50 / self._target**2), 2e7 / self.guide.u.shape[1])
            if not (pool := self._pool(int(size))).pf > 0:
                return None
            self.correction = correction = Correction(pool, settled=not self._strained)
            if correction.expected_cov > 2 * _HOPELESS or correction.pool_cov > 0.6 * self._target:
                continue  # the pool's density improves with each try
            if (yield from self._correct(correction, last=attempt == _ROUNDS - 1)):
                return correction.estimate()
            if len(correction) >= 150 and correction.call_cov > _HOPELESS and attempt >= 2:
                return None
        return None

    @property
    def _strained(self) -> bool:
        """Whether the surrogate has had all its lessons, and so has not settled."""
        return self._taught >= self.guide.lessons

    def _needed(self, call_cov: float, pool_cov: float = 0) -> float:
        return call_cov**2 / (self._target**2 - pool_cov**2)

    def _learn(self) -> Work[None]:
        """Until further lessons would cost more than the correction that they save."""
        guide = self.guide
        while True:
            guide.fit()
            if not (pool := self._pool(max(3000, 70 * guide.u.shape[1]))).pf > 0:
                if self._strained:
                    return
                self._taught += 5
                yield from guide.surprised(
                    guide.u[np.argmin(np.where(guide.g <= 0, np.vecdot(guide.u, guide.u), np.inf))]
                )
                continue
            self.correction = correction = Correction(pool)
            enough = (
                self._needed(correction.expected_cov) < 0.6 * self._fewest + 0.5 * self._taught
                and correction.pool_cov < 0.5
            )
            if enough or self._strained:
                if not (yield from guide.explore(pool)):
                    return
                continue
            shares = correction.weighted_std / correction.weighted_std.sum()
            rows = np.unique(self._rng.choice(len(pool.u), _CANDIDATES, p=shares))
            batch = max(self._width, 3 + guide.u.shape[1] // 4 + self._taught // 8)
            chosen = guide.variance_reduction_batch(pool.u[rows], batch)
            yield from guide.call(pool.u[rows[chosen]])
            self._taught += len(chosen)

    def _pool(self, size: int) -> Pool:
        pool, guide = self.guide.pool(size), self.guide
        if self._taught < guide.lessons / 2 or not (guide.g <= 0).any():
            return pool
        # A rough g leaves the surrogate unsure everywhere. Well short of every failure seen, it need not be.
        nearest = np.linalg.norm(guide.u[guide.g <= 0], axis=1).min()
        calm = (np.linalg.norm(pool.u, axis=1) < nearest - 0.7) & (pool.score > 0.5) & (pool.u.shape[1] <= 8)
        return replace(pool, score=np.where(calm, np.maximum(pool.score, SURE), pool.score))

    def _correct(self, correction: Correction, last: bool) -> Work[bool]:
        """False if the calls show that the surrogate should learn from them first."""
        more = max(self._fewest, self._width)
        while True:
            try:
                yield from correction.add(self.guide, more, self._rng)
            except BudgetExhausted as budget:
                yield from correction.add(self.guide, budget.remaining, self._rng)
                raise
            missing = self._needed(correction.call_cov, correction.pool_cov) - len(correction)
            if missing <= 0:
                return True
            if not last and (u := correction.surprise(limit=1.5 * self._target)) is not None:
                yield from self.guide.surprised(u)
                return False
            # Starting anew pays if the calls so far are few beside those still to come.
            if (
                missing > max(3 * len(correction), 100)
                and len(self.guide.g) < 300 + 4 * self.guide.u.shape[1]
                and not last
            ):
                return False
            if len(correction) >= 150 and correction.call_cov > _HOPELESS:
                return False
            more = max(self._width, 10, int(min(missing / 2, len(correction))))
