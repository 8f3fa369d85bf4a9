"""The tuned numbers of `auto`'s regression of the outputs, and of its checks. n is the number of variables."""

from dataclasses import dataclass

from reliab.methods.surrogate.kriging.tuning import KRIGING_TUNING, KrigingTuning


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """This record holds them in one place, so that a test or an ablation can set any of them."""

    # Where the regression is tried
    most_variables: int = 600  # that the model reads; the fit's time grows with their cube
    most_outputs: int = 5000  # every one is predicted at every point of a pool
    fewest_opaque_variables: int = 4  # below it, a design can fill the space, which finds more
    most_for_a_process: int = 12  # variables in which a process of g learns several regions for less than sampling

    # The initial design
    design_factor: float = 1.15  # times the trend's terms; with fewer, its errors are magnified too much
    design_extra: int = 9  # further points, on which the scales are chosen
    design_std: float = 1.3  # wider than the inputs, since failure lies further out
    design_limit: float = 3.0  # on each coordinate, since nothing is known yet of how far the answer lies
    worst_opaque_fit: float = 0.3  # residual over total scatter, above which g is taken to have several modes

    # Active learning
    batch_extra: int = 4  # a batch has so many points, and a quarter of n
    training_factor: float = 2.5  # the calls for learning are at most so many times n, and
    training_extra: int = 50  # so many more
    least_progress: float = 0.75  # two batches must bring the expected error below this share of the best so far
    lasting_overconfidence: float = 0.75  # the power of its last errors' excess that a refit is taken to keep
    largest_error: float = 15.0  # standard deviations, that one call may add to that excess
    dip_rounds: int = 6  # of calls at the bottom of a member's dip; each fit is sharper there than the last

    # The correction
    fewest_checks: float = 2.4  # over the target CoV: with no error among them, the interval is about the target's
    checks_per_variable: float = 0.25  # since there are more places for the surrogate to be wrong in
    most_extra_checks: int = 50  # for that reason
    dearest_correction: float = 25.0  # over the target CoV squared; a general method costs about as much
    pool_share: float = 0.25  # of the target CoV, for the pool's own sampling error
    largest_pool_share: float = 0.6  # with more, the correction would need twice the calls
    surprise: float = 1.5  # times the target CoV; a call that moves pf by more sends the surrogate back to learning

    # Probes for hidden regions
    probe_pairs: int = 12  # and up to twice that in many variables; each passes a plane at beta with a chance of 0.25
    probe_std: float = 1.1  # of each coordinate of a probe, over beta
    idle_pairs: int = 5  # for the inputs that do nothing near the known regions
    idle_share: float = 0.02  # of alpha^2, that the idle inputs have together; their slopes are never quite 0
    idle_base: float = 0.7  # of the way to failure, where a moderate effect is enough to show
    negligible_share: float = 0.02  # of pf, that lies beyond the furthest value of any one input
    most_followed: int = 2  # failing probes, each of which costs a gradient
    same_region_cosine: float = 0.75  # between a probe's gradient and a known design point
    plane_error: float = 0.3  # of the plane through a witness, as a distance
    blind_share: float = 0.6  # of the correction's calls that then ignore the surrogate; the plane may be far off
    blind_share_on_planes: float = 0.2  # the same, where true calls have confirmed each plane
    witness_checks: int = 3  # times the fewest calls of a correction, for the same reason
    most_regions: int = 4  # of an opaque g; who has found a fifth cannot say that there is no sixth
    doubts_many_regions: bool = True  # and so turns to a method that does not count them

    # A limit state that seems unable to fail
    searches_for_failure: int = 3  # batches at the least safe far points
    blind_points: int = 40  # that each batch adds at random, for what the regression knows nothing of
    most_inflation: float = 2.0  # of its errors at those points over what it expected
    furthest_search: float = 8.0  # in any one input; beyond it lies 6e-16
    safe_far_out: float = 3.0  # the least score at any of those points

    # Failed calls under on_error=stop
    most_edges: int = 12  # separate places where the model gives no value
    most_unknown_share: float = 0.2  # of pf; with more probability there, the run stops

    kriging: KrigingTuning = KRIGING_TUNING  # of the surrogates of g itself


TUNING = Tuning()
# The first revision, which finishes the runs that it began: it had no regression, and no failed call went on.
FIRST_REVISION = Tuning(most_variables=0, doubts_many_regions=False, probe_pairs=0, most_edges=0)
