"""How many calls the active-learning loop spends, and when it stops, starts anew or gives up.

With c the CoV of one call of the correction and p that of the pool, N calls give pf a CoV of sqrt(c^2 / N + p^2).
"""

import math
from dataclasses import dataclass

from reliab.methods.surrogate.kriging.tuning import KrigingTuning


@dataclass(frozen=True)
class StoppingRules:
    """These rules depend only on the numbers that they are given."""

    target_cov: float
    dim: int
    tuning: KrigingTuning

    @property
    def fewest_calls(self) -> int:
        """The fewest calls of a correction, however good the surrogate seems."""
        tuning = self.tuning
        low, high = tuning.fewest_calls_range
        calls = min(max(tuning.fewest_calls_factor / self.target_cov, low), high)
        further_variables = max(self.dim - tuning.fewest_calls_flat_to, 0)
        growth = min(1 + further_variables / tuning.fewest_calls_doubled_by, tuning.fewest_calls_most_growth)
        return math.ceil(calls * growth)

    @property
    def training_pool_size(self) -> int:
        return max(self.tuning.training_pool, self.tuning.training_pool_per_variable * self.dim)

    @property
    def correction_pool_size(self) -> int:
        tuning = self.tuning
        wanted = max(tuning.smallest_pool, tuning.pool_factor / self.target_cov**2)
        return int(min(wanted, tuning.largest_pool / self.dim))

    def training_batch(self, training_calls: int) -> int:
        return self.tuning.batch.at(self.dim) + training_calls // self.tuning.batch_growth

    def correction_batch(self, calls: int, missing: float) -> int:
        """A share of the missing calls, but no more than would double those so far."""
        wanted = int(min(self.tuning.correction_batch_share * missing, calls))
        return max(self.tuning.smallest_correction_batch, wanted)

    def needed_calls(self, call_cov: float, pool_cov: float = 0) -> float:
        """N = c^2 / (target^2 - p^2), at which a correction meets the target."""
        return call_cov**2 / (self.target_cov**2 - pool_cov**2)

    def has_learned_enough(self, expected_cov: float, pool_cov: float, training_calls: int) -> bool:
        """Whether further training would cost more than the calls of the correction that it saves."""
        tuning = self.tuning
        affordable = tuning.affordable_share_of_fewest * self.fewest_calls
        affordable += tuning.affordable_share_of_training * training_calls
        return self.needed_calls(expected_cov) < affordable and pool_cov < tuning.most_training_pool_cov

    def is_poor_pool(self, expected_cov: float, pool_cov: float) -> bool:
        """Whether a correction on this pool is not worth beginning."""
        tuning = self.tuning
        return expected_cov > tuning.hopeless_expected_cov or pool_cov > tuning.largest_pool_share * self.target_cov

    def should_restart(self, calls: int, missing: float, known_points: int) -> bool:
        """Whether the correction's calls are few beside those to come, and a new fit has room to learn from them."""
        tuning = self.tuning
        has_far_to_go = missing > max(tuning.restart_ratio * calls, tuning.restart_least_missing)
        return has_far_to_go and known_points < tuning.most_fitted.at(self.dim)

    def is_hopeless(self, calls: int, call_cov: float) -> bool:
        """Whether a correction's calls have shown that a general method would do better."""
        return calls >= self.tuning.hopeless_after_calls and call_cov > self.tuning.hopeless_cov
