"""The surrogate of the modes: the planes that a survey has found, the calls beside them, and their classifier."""

import numpy as np
from scipy.special import ndtr

from reliab.methods.surrogate.calls import Calls, filling
from reliab.methods.surrogate.guide import GiveUp, Work
from reliab.methods.surrogate.modes.classifier import Classifier, Placed
from reliab.methods.surrogate.modes.planes import Mode, gaps, least_gap
from reliab.methods.surrogate.modes.probes import Known
from reliab.methods.surrogate.modes.survey import Survey
from reliab.methods.surrogate.tuning import Tuning
from reliab.numerics.arrays import Array
from reliab.numerics.normal import reach

_CANDIDATES = 30  # for each call that places a rough mode; they cost no call


class ModeSurrogate:
    """This keeps the classifier up with the survey.

    Args:
        survey: Its modes may grow in number at any time.
        earlier: The calls of an earlier surrogate.
        width: The points in a round.
        tuning: The tuned numbers.
        rng: The run's stream.
    """

    def __init__(self, survey: Survey, earlier: Calls, width: int, tuning: Tuning, rng: np.random.Generator) -> None:
        self._survey = survey
        self._dim = earlier.u.shape[1]
        self._width = width
        self._tuning = tuning
        self._rng = rng
        self.calls = Calls(self._dim)
        self.calls.keep(earlier.u, earlier.g[:, None])
        self._forget()

    def _forget(self) -> None:
        self.classifier: Classifier | None = None
        self.placed = Placed(np.empty((0, self._dim)), np.empty(0))
        self._rough_stds: list[float] = []  # the largest among the rough modes, after each batch that placed them

    @property
    def _design_points(self) -> Array:
        """In the order of the modes."""
        placed = self.placed.design_points
        return np.vstack([placed, *(mode.centre for mode in self._survey.modes[len(placed) :])])

    @property
    def relevant_modes(self) -> int:
        betas = np.linalg.norm(self._design_points, axis=1)
        return int(np.count_nonzero(betas < reach(betas.min(initial=np.inf), self._tuning.witness_share)))

    def known(self) -> Known:
        """What explains a failing probe. A plane does so by itself, since the classifier is not meant for far out."""
        modes = list(self._survey.modes)
        masks = list(self._survey.masks)
        margin = self._tuning.margin
        classifier = self.classifier
        rough = [place for place, mode in enumerate(classifier.modes if classifier else ()) if mode.tilt]

        def clearance(u: Array) -> Array:
            table = gaps(modes, u)
            if classifier and rough:
                stds = np.column_stack([classifier.std(u, np.full(len(u), place)) for place in rough])
                table[:, rough] = classifier.members(u)[:, rough] - self._tuning.placing_caution * stds
            return np.asarray(np.minimum(table.min(axis=1), least_gap(masks, u)) / margin)

        points = self._design_points
        betas = np.linalg.norm(points, axis=1)
        pf = min(float(ndtr(-betas).sum()), 0.5)
        return Known(clearance, points[np.argsort(betas)], np.array([mode.normal for mode in modes]).T, pf)

    def fit(self) -> Classifier:
        survey = self._survey
        self._demote_contradicted()
        # Far out, a plane is not meant to hold. But a rough mode has nothing else to go by.
        is_rough = np.array([mode.tilt > 0 for mode in survey.modes])
        of_rough = is_rough[gaps(survey.modes, survey.probes.u).argmin(axis=1)]
        u = np.vstack([survey.probes.u[of_rough], self.calls.u])
        failed = np.append(survey.probes.g[of_rough], self.calls.g) <= 0
        self.classifier = Classifier(survey.modes, u, failed, self.classifier)
        self.placed = self.classifier.placed(self._rng)
        return self.classifier

    def _demote_contradicted(self) -> None:
        """A plane far behind which calls are safe is no more than a hint."""
        modes, tuning = self._survey.modes, self._tuning
        table = gaps(modes, self.calls.u[self.calls.g > 0])
        contradicted = table.argmin(axis=1)[table.min(axis=1) < -tuning.explained_gap]
        for place in np.flatnonzero(np.bincount(contradicted) >= tuning.contradictions):
            if not modes[place].tilt:
                modes[place] = Mode.rough(modes[place].centre, modes[place].beta, tuning.least_tilt)

    # Rough modes

    @property
    def has_unplaced_mode(self) -> bool:
        fitted = len(self.placed.stds)
        return bool(self._rough_stds) or any(mode.tilt for mode in self._survey.modes[fitted:])

    def place_rough_modes(self) -> Work[None]:
        """One batch for the rough mode whose distance is least certain, unless that is certain enough."""
        tuning = self._tuning
        classifier = self.fit()
        betas = np.linalg.norm(self.placed.design_points, axis=1)
        # A plane whose distance is uncertain has the probability of a nearer one.
        pessimistic = betas / np.sqrt(1 + (tuning.placing_caution * self.placed.stds) ** 2)
        matters = pessimistic < reach(betas.min(), tuning.witness_share)
        stds = np.where(matters & [mode.tilt > 0 for mode in classifier.modes], self.placed.stds, 0)
        place = int(np.argmax(stds))
        self._rough_stds.append(stds[place])
        has_stalled = tuning.has_stalled(self._rough_stds[::2])  # signs teach half as fast as values
        if has_stalled and stds[place] > tuning.hopeless_std:
            self._drop(classifier, place)
        elif has_stalled or stds[place] < tuning.placed_std:
            self._rough_stds.clear()
        else:
            yield from self.calls.call(self._least_sure(classifier, place, widest=max(pessimistic[place], 1)))

    def _least_sure(self, classifier: Classifier, place: int, widest: float) -> Array:
        """Points at which this mode's sign is in doubt. Far along its plane, a sign says the most about its tilt."""
        tuning = self._tuning
        count = filling(tuning.placing_batch.at(self._dim), self._width)
        centre = self.placed.centres[place]
        spread = min(1 + tuning.placing_spread * self.placed.stds[place], widest)
        furthest = max(reach(self.known().beta, tuning.relevant_share), np.abs(centre).max() + 1)
        u = np.clip(centre + spread * self._rng.standard_normal((_CANDIDATES * count, self._dim)), -furthest, furthest)
        table = classifier.members(u)
        sureness = np.abs(table[:, place]) / classifier.std(u, np.full(len(u), place))
        of_another = np.delete(table, place, axis=1).min(axis=1, initial=np.inf) < tuning.margin
        sureness[of_another] = np.inf
        return np.asarray(u[np.argsort(sureness, kind="stable")[:count]])

    def _drop(self, classifier: Classifier, place: int) -> None:
        """A rough mode in which no call fails was the far rim of another region."""
        survey = self._survey
        failing = self.calls.u[self.calls.g <= 0]
        if len(survey.modes) == 1 or (classifier.members(failing).argmin(axis=1) == place).any():
            raise GiveUp("no planes fit it")
        witness = survey.modes.pop(place).witness
        assert witness is not None
        survey.masks.append(Mode.through(witness))
        self._forget()
