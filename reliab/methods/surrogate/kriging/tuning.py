"""The tuned numbers of `auto`'s surrogates of g itself, and of their active-learning loop.

n is the number of variables, and distances are in standard normal space. A score is the signed U, which is the
surrogate's mean over its standard deviation. Targets are the transformed values of g that a process is fitted to.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Size:
    """A size is a count that grows with the number of variables."""

    base: int
    per_variable: float
    most: float = math.inf

    def at(self, dim: int) -> int:
        return int(min(self.base + self.per_variable * dim, self.most))


@dataclass(frozen=True, kw_only=True)
class KrigingTuning:
    """This record holds them in one place, so that a test or an ablation can set any of them."""

    # The designs of global Kriging (designs.py, global_kriging.py)
    filling_design_sizes: tuple[int, ...] = (6, 13, 20)  # for n = 1, 2, 3; in more, no cheap design fills a ball
    sparse_design_size: Size = Size(10, 2)  # for a larger n; more than the trend has terms
    fills_width: bool = True  # in every design and search, and not only in training and correction
    design_radii: tuple[float, ...] = (4.5, 6.5, 9.0, 12.0)  # tried in turn until a call fails
    design_radii_dim: int = 4  # above it the radii grow with sqrt(n), as that of a random point does
    design_overshoot: float = 1.1  # candidates are drawn so much further out and clipped, so some lie on the sphere
    safe_design_below_pf: float = 0.3  # a later design then keeps to the predicted safe domain, where news would be
    fewest_safe_candidates: int = 5  # for each point of that design, or there would be too little choice
    failure_searches: Size = Size(2, 2, most=22)  # calls at the least score after a design, for islands in its gaps
    local_search_radius: float = 2.0  # around the lowest g so far, where some of their candidates lie

    # Exploration, once pf is roughly known (global_kriging.py)
    unexplored_share: float = 0.01  # of pf; a plane beyond the explored radius adds no more than that
    least_radius_change: float = 1.0  # with less, exploring again would cover the same ground
    exploration_margin: float = 0.2  # on the radius, for each variable, since few points face any one plane
    far_probe_pairs: int = 18  # of opposite points; about a tenth of the probes pass any one plane
    known_failure_score: float = -1.0  # below it the surrogate knows of the failure, and a call would be no news
    suspect_ratio: float = 0.6  # a probe is suspect if its target is below this share of the predicted one,
    suspect_stds: float = 2.0  # and also so many standard deviations below it

    # Follow-up searches (follow_up.py)
    most_new_regions: int = 6  # from one set of probes, since each search costs gradients
    most_fruitless_searches: int = 2  # the most suspect probes come first, so later ones promise less
    explained_beyond: float = 0.4  # of a new design point's distance; that region explains a probe so far its way
    search_steps: int = 3  # of HL-RF, at n + 1 calls each; active learning refines the point later
    gradient_step: float = 0.3  # long, so that noise and ripples in g matter little
    search_margin: float = 1.5  # beyond the explored radius, since an early step may overshoot
    search_residual: float = 0.4  # the search has converged at this linearised distance from the limit state,
    search_least_step: float = 0.5  # or after a step as short as this
    failing_offset: float = 0.5  # behind a design point, where its region should clearly fail
    safe_fraction: float = 0.7  # of the way to a design point, where it should clearly be safe
    region_calls: Size = Size(3, 0.25)  # along a new region's plane, to show the surrogate its extent
    region_spread: float = 1.0  # of those calls, which is that of the failing points along a plane
    region_depth: float = 0.4  # before and behind the plane, so that both signs are seen
    bisections: int = 3  # towards the origin from a surprising point; they need only bracket the limit state

    # The boundary of collapse, where g is minus infinity (follow_up.py)
    collapse_rounds: int = 7  # of a logistic fit and calls along its plane
    collapse_calls: Size = Size(4, 0.5)  # in a round, since the plane has n unknowns
    collapse_slack: float = 3.0  # radii by which the first plane may be too far, since few calls place it
    collapse_first_spread: float = 3.0  # far along the plane, a call says the most about its tilt
    collapse_spread_step: float = 0.5  # less in each round, down to `region_spread`, where the probability is
    collapse_depth: float = 0.3  # before and behind the plane, so that both labels are seen

    # The fit (global_fit.py)
    most_fitted: Size = Size(300, 4)  # calls in a fit, whose time grows with their cube
    asinh_scale: float = 1.0  # typical sizes of g, beyond which values are compressed
    linear_asinh_scale: float = 100.0  # the alternative, which leaves g almost as it is
    linear_penalty: float = 10.0  # on the alternative's deviance, so that it is taken only on clear evidence
    rescale_growth: float = 1.5  # of the calls, before the two are compared again, which costs two fits
    too_few_finite: int = 3  # values of g, to be fitted apart from the infinite ones

    # The pool's density (global_pool.py)
    cross_entropy_samples: int = 1500  # in a step, at least; they cost predictions but no calls
    cross_entropy_samples_per_variable: int = 60  # since each Gaussian has more to fit
    cross_entropy_cov: float = 4.0  # the weights are tempered to it, so that a few points do not decide a step
    most_components: int = 10  # groups in the mixture; each adds to the time of every weight
    most_centres: int = 12  # of the Gaussians at known failures, for the same reason
    same_centre_beyond: float = 0.8  # of a centre's distance; a point so far its way needs no Gaussian of its own
    design_point_starts: int = 40  # of HL-RF on the surrogate, which costs no calls
    start_margin: float = 1.0  # beyond the nearest failing call, so that the starts lie inside regions
    centre_margin: float = 2.0  # beyond that call; a design point further out adds little to pf
    radial_margin: float = 3.0  # beyond that call, to which the pool covers every direction
    first_shares: tuple[float, float] = (2, 1)  # radial and centres; little is known yet of the regions
    shares: tuple[float, float, float] = (1.5, 1.5, 7)  # and the fitted mixture; the first two guard against its gaps
    shell_shares: tuple[float, float] = (3, 1)  # Gaussians and vMFN; the latter is for a region that is a shell

    # The design-point surrogate (design_point_surrogate.py)
    beta_margin: float = 3.0  # beyond the nearest design point; one further out adds little to pf
    most_features: int = 12  # directions that the process sees, since it has few calls to learn from
    least_curvature: float = 0.02  # by which an axis must differ from the rest to be such a direction
    least_std: float = 0.01  # of a prediction, so that a close fit still leaves a band to check
    validation_calls: int = 16  # on the paraboloids, before any training is spent on them
    validated_points: int = 4  # the nearest design points share those calls, since they hold most of pf
    unsafe_error: float = 0.7  # as a distance; a call that fails so deeply shows probability that they miss
    most_unsafe_share: float = 1 / 16  # of those calls, so that one outlier does not reject them
    most_median_error: float = 0.5  # as a distance; with more, they are a poor trend
    new_region_gap: float = 1.0  # a surprise so far short of every paraboloid is no mere error of one

    # Active learning (active_learning.py, stopping.py)
    training_calls: Size = Size(60, 25)  # the most for global Kriging; beyond them, correcting is the better buy
    training_calls_cap: Size = Size(400, 5)  # on them in many variables, where each fit is dear
    design_point_training_calls: int = 60  # fewer, since only the paraboloids' error is left to learn
    training_pool: int = 3000  # points, at least; a small pool, since each batch draws a new one
    training_pool_per_variable: int = 70  # since the weights scatter more in many variables
    batch_candidates: int = 150  # drawn from the pool; the choice takes time with their square
    batch: Size = Size(3, 0.25)  # calls between fits, since one call says less in many variables
    batch_growth: int = 8  # training calls for each further call in a batch, since fits grow dearer
    empty_pool_charge: int = 5  # training calls counted when the pool has no failure, so that the loop ends
    affordable_share_of_fewest: float = 0.6  # training stops when the correction needs this share of its fewest calls,
    affordable_share_of_training: float = 0.5  # plus this share of the training so far, whose returns diminish
    most_training_pool_cov: float = 0.5  # with more, the pool is too rough to tell what the correction needs
    interior_after: float = 0.5  # of the training calls; g seems rough then, and the interior is taken for safe
    interior_margin: float = 0.7  # by which the interior lies nearer than every failing call
    interior_least_score: float = 0.5  # the surrogate must itself lean towards safe there
    interior_most_variables: int = 8  # in more, the nearest failing call may lie far beyond the design point

    # The correction (stopping.py)
    pool_factor: float = 50.0  # over the target CoV squared: the pool's size, so that its own error is minor
    smallest_pool: int = 10_000  # points, which cost no calls
    largest_pool: float = 2e7  # points times n, which take 160 MB
    largest_pool_share: float = 0.6  # of the target CoV; at that, the correction needs half as many calls again
    fewest_calls_factor: float = 1.5  # over the target CoV; the errors that they may have missed are about the target
    unseen_errors: float = 1.0  # that the interval allows for in one variable; a design has filled the space there
    fewest_calls_range: tuple[int, int] = (15, 300)  # enough for a standard error, and affordable at any target
    fewest_calls_flat_to: int = 3  # variables; in more, there are more places for the surrogate to be wrong in,
    fewest_calls_doubled_by: int = 4  # so each such number of further variables adds the fewest calls once more,
    fewest_calls_most_growth: float = 7.0  # up to this multiple
    smallest_correction_batch: int = 10  # calls, so that the stopping rule is not tried after each
    correction_batch_share: float = 0.5  # of the calls that seem to be missing, since that figure is rough
    surprise: float = 1.5  # times the target CoV; a call that moves pf by more sends the surrogate back to learning
    restart_ratio: float = 3.0  # missing calls over those made, at which little is lost by starting anew
    restart_least_missing: int = 100  # with fewer, more training could not save much

    # Giving up (stopping.py)
    most_corrections: int = 8  # that may be begun, since each discards the terms of the last
    hopeless_cov: float = 5.0  # of one call, at which a general method does better
    hopeless_after_calls: int = 150  # of a correction, since a few calls say little of that CoV
    hopeless_after_corrections: int = 3  # since the surrogate learns from the calls of each
    hopeless_expected_cov: float = 10.0  # of one call, at which a correction is not even begun
    many_regions: int = 8  # groups in the pool's mixture; where no design fills the space, there are probably more

    # The failure regions of an estimate (regions.py)
    most_regions: int = 10  # that are told apart; each pair of them is tested for a link
    least_region_share: float = 0.005  # of pf; a smaller region is not worth reporting

    def design_can_fill(self, dim: int) -> bool:
        """Whether there are so few variables that a design can fill a ball."""
        return dim <= len(self.filling_design_sizes)

    def design_size(self, dim: int) -> int:
        if self.design_can_fill(dim):
            return self.filling_design_sizes[dim - 1]
        return self.sparse_design_size.at(dim)


KRIGING_TUNING = KrigingTuning()
