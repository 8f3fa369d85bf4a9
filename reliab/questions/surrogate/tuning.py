"""The tuned numbers of the questions. Those of the regression and of the probes are `auto`'s."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class QuestionTuning:
    """This record holds them in one place, so that a test or an ablation can set any of them."""

    # Learning
    design_calls_a_variable: int = 4  # beyond auto's initial design, since a variable's range is wide
    first_stations: int = 7  # of a curve, at which it learns until they are good; each costs time at every fit
    pilot: int = 2000  # points in a pool that only guides the learning
    early_overconfidence: float = 5.0  # by which the errors of a first fit may exceed those that it expects
    insurance: float = 0.2  # of the checks, that training calls may cost to guard against that

    # Wild outputs
    spoiled_error: float = 0.01  # of an output's scatter; a fit that is better is left as it is
    wild_sizes: tuple[float, ...] = (2.0, 1e6)  # of a member, over a safe call's; a logarithm may tame those between
    taming_gain: float = 2.0  # by which the errors must fall

    # Checks that neighbours share. A distance of 1 parts two stations that share none.
    shift: float = 1.5  # of the mean failing point, in standard deviations, that makes this distance
    span: float = 2.0  # likewise of v, which is half of a variable's range
    trusted_error: float = 1.2  # of the regression's pf over the target CoV; with more, stations share less widely
    own_checks: int = 2  # of each station, so that a value at which the model turns odd shows,
    many_stations: int = 30  # or half of them among more than so many
    rare_error: float = 3.0  # standard deviations; a larger error at a station's own call scales its expected ones

    # Events that hardly matter
    horizon: float = 8.2  # beta, beyond which pf is only bounded; no call goes further out than 8
    far_rounds: int = 2  # of calls at such an event's least safe points,
    far_calls: int = 2  # each of so many
    remote_beta: float = 4.7  # to which it is probed and must be sure, without a target; EN 1990's for one year
    doubt_rounds: int = 3  # batches where the regression is not sure even of that
    design_horizon: float = 2.5  # beyond its target, where a limit state has no say in a design
    slack: float = 0.5  # beyond its target, from where a limit state is only to be shown safe enough,
    slack_cov: float = 0.3  # with this CoV,
    slack_error: float = 0.02  # or with an error of this share of the target's pf,
    slack_share: float = 0.4  # and this share of the usual checks

    # Probes
    side_probe_pairs: int = 3  # at the other end and in the middle of a curve
    side_idle_pairs: int = 2
    side_single_probes: int = 2
    likely_failure: float = 0.1  # pf, beside which no hidden region is likely to matter
    moved: float = 0.5  # of v, after which a design is probed anew

    # Over time
    time_blocks: int = 8  # each has a pool of its own, since the likely ways to fail move with time
    knot_step: float = 0.6  # of beta, between the times that true calls check
    most_knots: int = 10

    # Designs
    beta_error: float = 0.15  # over the target CoV: the standard error of a design's beta, 0.015 by default
    surrogate_tolerance: float = 0.002  # of beta, to which a design is placed on the regression
    met_tolerance: float = 1.0  # standard errors from the target, within which a checked design stays as it is
    missed_tolerance: float = 3.0  # and beyond which it has missed
    most_moves: int = 3  # of a checked design
    optimism: float = 2.0  # standard deviations of the regression, with which a cheaper design is looked for
    worthwhile_saving: float = 0.005  # of the cost
    explorations: int = 5  # batches at such designs


QUESTION_TUNING = QuestionTuning()
