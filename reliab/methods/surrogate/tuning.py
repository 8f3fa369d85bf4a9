"""The tuned numbers of `auto`. n is the number of variables."""

import math
from dataclasses import dataclass

from reliab.methods.surrogate.kriging.tuning import KRIGING_TUNING, KrigingTuning, Size


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """This record holds them in one place, so that a test or an ablation can set any of them."""

    # Where the regression is tried
    most_variables: int = 600  # that the model reads; the fit's time grows with their cube
    most_outputs: int = 2500  # every one is predicted at every point of a pool
    chosen_members: int = 500  # that are learned in place of more outputs than that
    fewest_opaque_variables: int = 4  # below it, a design can fill the space, which finds more
    most_for_a_process: int = 12  # variables in which a process of g learns several regions for less than sampling

    # The initial design
    design_factor: float = 1.15  # times the trend's terms; with fewer, its errors are magnified too much
    design_extra: int = 9  # further points, on which the scales are chosen
    design_std: float = 1.3  # wider than the inputs, since failure lies further out
    design_limit: float = 3.0  # on each coordinate, since nothing is known yet of how far the answer lies
    worst_opaque_fit: float = 0.3  # residual over total scatter, above which g is taken to have several modes

    # Active learning
    batch: Size = Size(4, 0.25)  # calls between fits, since one call says less in many variables
    batch_growth: int = 8  # training calls for each further call in a batch, since fits grow dearer
    training_calls: Size = Size(50, 2.5)  # the most; a trend that needs more is better corrected than trained,
    fewest_rounds: int = 3  # but on a wide cluster it still gets so many rounds
    stall_window: int = 3  # batches, which must bring the expected error
    least_progress: float = 0.75  # below this share of the best before them
    lasting_overconfidence: float = 0.75  # the power of its last errors' excess that a refit is taken to keep
    largest_error: float = 15.0  # standard deviations, that one call may add to that excess
    dip_rounds: int = 6  # of calls at the bottom of a member's dip; each fit is sharper there than the last

    # The correction
    fewest_checks: float = 2.4  # over the target CoV: with no error among them, the interval is about the target's
    loosest_target: float = 0.15  # with a looser one, a surrogate that lacks a mode could pass its correction
    loosest_checks: float = 0.1  # a looser target CoV saves none of the calls that guard against a wrong answer
    most_checks: int = 300  # of those, so that they are affordable at any target
    checks_per_variable: float = 0.25  # since there are more places for the surrogate to be wrong in
    most_extra_checks: int = 50  # for that reason
    dearest_correction: float = 4.0  # over the target CoV squared, which is what plain importance sampling takes
    dearest_with_members: float = 25.0  # in its place for several members, each of which would need its own plane
    dearest_per_variable: float = 3.0  # calls more, for the gradients of the modes' planes
    pool_share: float = 0.25  # of the target CoV, for the pool's own sampling error
    largest_pool_share: float = 0.6  # with more, the correction would need twice the calls
    surprise: float = 1.5  # times the target CoV; a call that moves pf by more sends the surrogate back to learning

    # Far probes
    probe_pairs: int = 12  # and up to twice that in many variables; each passes a plane at beta with a chance of 0.25
    probe_std: float = 1.1  # of each coordinate of a probe, over beta
    probe_score: float = 2.5  # that a probe must have; with less, many fail by the surrogate's own admitted error
    idle_pairs: int = 8  # for the inputs that do nothing near the known regions; they open two switches four times
    idle_share: float = 0.02  # of alpha^2, that the idle inputs have together; their slopes are never quite 0
    idle_base: float = 0.7  # of the way to failure, where a moderate effect is enough to show
    single_probes: int = 4  # for the main inputs, one at a time; a step in one of them would hide from the others
    single_gap: float = 1.3  # short of the main plane; a smaller step lies within the pool's reach
    negligible_share: float = 0.02  # of pf, that lies beyond the furthest value of any one input
    most_followed: int = 2  # failing probes that lead to nothing relevant, each at the cost of a gradient
    witness_share: float = 0.03  # of pf, that a mode must hold to reject a surrogate which lacks it
    many_minor_modes: int = 3  # with less than that, which reject it too, since there may be dozens more
    most_taught_modes: int = 3  # that the regression gets calls around, before it is given up
    rare_event_calls: int = 80  # for a model with its own randomness; they meet an event of 3 % nine times in ten
    rare_event_excess: float = 2.0  # times pf, for which one failure among them stands

    # Tracing a failing point to its mode
    gradient_tolerance: float = 0.25  # such an error in its normal still leaves a plane better than no surrogate
    same_mode_cosine: float = 0.9  # between two normals; one density and one classifier then serve both,
    same_mode_distance: float = 0.5  # unless the new plane is nearer by more than this
    tracing_steps: int = 3  # of HL-RF; where they do not converge, no plane fits
    converged_cosine: float = 0.8  # between a point and the design point of its tangent plane
    least_descent_cosine: float = 0.3  # between a ray and the descent of g; with less, the edge there is a jump
    confirming_error: float = 0.04  # of a value that a plane foretells; a tilt of 0.2 mostly gives ten times that
    far_mode_margin: float = 0.4  # by which a first plane may overstate the distance of its mode
    ray_margin: float = 1.0  # beyond the relevant distance, to which a ray is followed
    explained_gap: float = 1.0  # no plane is wrong by more, unless it is of another mode
    idle_slope: float = 0.05  # in a unit gradient; an input with less may be a switch
    least_tilt: float = 0.5  # of a rough mode, whose shape is not known even where its distance is

    # The search for modes
    most_for_modes: int = 2000  # variables; in more, a few gradients cost as much as sampling
    blind_stds: tuple[float, ...] = (1.4, 1.8, 2.3, 2.3, 3, 3, 4, 4, 5)  # of the first probes, until one fails
    blind_probes: int = 16  # at each of them
    blind_limit: float = 2.5  # on any one input, in those standard deviations
    relevant_share: float = 0.004  # of pf, that a mode must hold to be placed with care; there may be a hundred
    probe_depth: float = 1.6  # standard deviations of the random probes, to the nearest mode; 5 % of them pass it
    least_probe_std: float = 1.2  # with less they would be plain Monte Carlo
    random_probes: int = 30  # in a batch,
    random_probes_growth: float = 0.2  # or this share of those so far, so that the batches stay few
    margin: float = 0.4  # within which a plane explains a failure
    missing_share: float = 0.25  # of the target CoV: the share of pf that like modes may hold unfound
    quiet_rounds: int = 2  # of far probes in a row that find nothing, where there are several modes
    most_rough_modes: Size = Size(12, 0.25)  # for so many planes; more are the pieces of one shape that no planes fit
    share_of_sampling: float = 0.35  # of the calls that subset simulation would take, after which it gives up,
    least_mode_budget: Size = Size(400, 20)  # but not before so many calls, which are about ten modes'
    calls_a_mode: int = 3  # times n; where sampling takes fewer, no mode is traced
    announced_calls: int = 500  # that the missing modes are expected to take, above which the user hears of it

    # The classifier of the modes
    contradictions: int = 3  # safe calls far behind a plane, after which its mode counts as rough
    placed_std: float = 0.25  # of a rough mode's distance; with less, the correction's own calls teach as much
    hopeless_std: float = 0.7  # with more, a call of the correction would have a CoV of about 5
    placing_batch: Size = Size(10, 1 / 3)  # calls between fits; a plane takes about ten such batches
    placing_spread: float = 3.0  # times that std, by which the calls that place it are wider than the inputs
    placing_caution: float = 2.0  # times that std, in judging whether the mode matters
    band_share: float = 0.3  # of the correction's calls, that check the safe side further out than it doubts
    band_width: float = 0.4  # as a standard deviation of the planes' error; between like modes the edge bulges so far
    checks_share: float = 0.3  # of the calls for tracing, that the correction takes at least
    stages_share: float = 0.85  # of the target CoV; the rest is for the missing modes and the errors not yet met
    stage_pool_share: float = 0.3  # of the target CoV, for the error of one stage's pool; the stages average it
    surprising_score: float = 3.0  # a call that fails against it may be of a new mode,
    surprising_gap: float = 0.7  # if it also lies so far from every plane
    agreeing_factor: float = 2.0  # within which a stage's surrogate must agree with the latest, for the stage to count
    fewest_to_judge: Size = Size(80, 5)  # calls of the correction before it may be given up; they may mend n slopes
    poor_call_cov: float = 2.5  # above it the classifier is no better than none, and gives way to a process of g
    most_modes_for_a_process: int = 2  # unless there are more modes, of which that would lose some
    hopeless_call_cov: float = 6.0  # the weights then have so heavy a tail that their mean is not to be trusted

    # The design points and the Gaussian process of g
    fewest_for_design_points: int = 61  # variables; in fewer, the process of g does as well
    most_for_design_points: int = 1000  # variables; each step of the search takes n calls
    most_for_a_first_process: int = 6  # variables, in which it is cheaper than the planes of the modes
    most_for_a_last_process: int = 60  # in which it is the last surrogate; in more it takes long, and seldom helps
    most_regions: int = 4  # of an opaque g; who has found a fifth cannot say that there is no sixth
    doubts_many_regions: bool = True  # and so turns to a method that does not count them

    # Sampling
    level_variance: float = 25.0  # over its samples: what a level of subset simulation adds to the squared CoV
    sizes_levels: bool = True  # to the calls that are missing, and to the budget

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

    def design_size(self, variables: int) -> int:
        return math.ceil(self.design_factor * (variables + 1)) + self.design_extra

    def usual_calls(self, variables: int) -> int:
        """Of a whole run on a smooth model, for the user who has allowed too few."""
        return 4 * variables + 80

    def has_stalled(self, errors: list[float]) -> bool:
        """Whether the latest batches, after each of which it expected this error, have hardly helped."""
        window = self.stall_window
        return len(errors) > window and min(errors[-window:]) > self.least_progress * min(errors[:-window])

    def fewest_calls(self, target_cov: float, variables: int) -> int:
        """Of a correction that meets no error."""
        for_target = min(self.fewest_checks / min(target_cov, self.loosest_checks), self.most_checks)
        return math.ceil(for_target + min(self.checks_per_variable * variables, self.most_extra_checks))

    def sampling_calls(self, pf: float, target_cov: float) -> int:
        """That subset simulation is expected to take, at one level for each power of ten."""
        levels = max(-math.log10(pf), 1)
        return round(self.level_variance * levels**2 / target_cov**2)


TUNING = Tuning()
# The first revision, which finishes the runs that it began. It had only the surrogates of g, and sampling.
FIRST_REVISION = Tuning(
    most_variables=0,
    most_for_modes=0,
    loosest_target=1,
    fewest_for_design_points=0,
    most_for_a_last_process=150,
    doubts_many_regions=False,
    probe_pairs=0,
    rare_event_calls=0,
    sizes_levels=False,
    most_edges=0,
    kriging=KrigingTuning(
        fills_width=False,
        fewest_calls_factor=3.0,
        unseen_errors=1.5,
        fewest_calls_doubled_by=12,
        fewest_calls_most_growth=3.5,
    ),
)
