"""The calls of a question, from the initial design on, and the regression of the outputs that is fitted to them."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from reliab.methods.base import Space, Structure
from reliab.methods.surrogate.auto import Auto
from reliab.methods.surrogate.calls import Calls, filling
from reliab.methods.surrogate.earlier import Recalled
from reliab.methods.surrogate.guide import GiveUp, Work
from reliab.methods.surrogate.outputs.learning import latin_hypercube
from reliab.methods.surrogate.outputs.surrogate import OutputSurrogate, Scales
from reliab.numerics import commentary
from reliab.numerics.arrays import Array
from reliab.questions.surrogate.station import View
from reliab.questions.surrogate.tuning import QuestionTuning
from reliab.questions.surrogate.wild import Taming

_SAMPLE = 200  # points that show the inputs' usual sizes


class Regression:
    """This holds the calls and the latest fit. Its steps raise `GiveUp`.

    Attributes:
        surrogate: The latest fit.
        fitted_calls: How many calls there were at that fit.
        chosen: How many coordinates, the last ones, are the question's variables v.
        read: The coordinates that the model reads.
        tames: Whether wild outputs may be left out. They may for a design, which asks nothing of hopeless values of v.
    """

    surrogate: OutputSurrogate

    def __init__(self, space: Space, chosen: int, method: Auto, own: QuestionTuning, rng: np.random.Generator) -> None:
        assert space.structure
        self._space = space
        self._structure: Structure = space.structure
        self._tuning = method.tuning
        self._own = own
        self._width = method.width
        self._rng = rng
        self.chosen = chosen
        self.read = np.setdiff1d(np.arange(space.dim), space.structure.unread_coordinates)
        self.calls = Calls(space.dim, with_outputs=True)
        self.recalled = Recalled(space.earlier, self.read, method.tuning) if space.earlier else None
        self.tames = False
        self.recalled_calls = 0
        self.training_calls = 0
        self.fitted_calls = 0
        self._fewest = len(self.read) + 1 + method.tuning.design_extra // 2  # informative calls for a fit
        self._inflation = 1.0  # of the regression's standard deviations, to match its errors on new calls

    @property
    def has_members(self) -> bool:
        return len(self._structure.members) > 1

    @property
    def is_fitted(self) -> bool:
        return hasattr(self, "surrogate")

    @property
    def batch(self) -> int:
        tuning = self._tuning
        return filling(tuning.batch.at(len(self.read)) + self.training_calls // tuning.batch_growth, self._width)

    def begin(self, spread: Callable[[int], Array]) -> Work[None]:
        """`spread` gives so many rows of v, evenly over the values that the question may ask about."""
        tuning = self._tuning
        varying = int(np.count_nonzero(self.read >= self._space.dim - self.chosen))
        extra = self._own.design_calls_a_variable * varying
        count = tuning.design_size(len(self.read)) + extra
        if self._recall():
            count = 2 * extra

        def design(count: int) -> Array:
            return np.hstack([latin_hypercube(count, self._space.dim - self.chosen, tuning, self._rng), spread(count)])

        commentary.phase("the initial design")
        yield from self.calls.call(design(filling(count, self._width)) if count else np.empty(0))
        if not self._structure.cut_sets or self.calls.rows.shape[1] > tuning.most_outputs:
            raise GiveUp("the limit state has too many members")
        if (np.isfinite(self.calls.g) & np.isnan(self.calls.rows).any(axis=1)).any():
            raise GiveUp("the outputs change their size")
        if self.calls.informative(self._structure).sum() < self._fewest:
            raise GiveUp("too few calls gave outputs that vary")
        self._scales = Scales(self._structure, design(_SAMPLE), switched=False)
        self._fit()
        misfit = self.surrogate.misfit
        is_opaque = len(misfit) == 1 and len(self.read) - varying >= tuning.fewest_opaque_variables
        if is_opaque and misfit[0] > tuning.worst_opaque_fit:
            raise GiveUp("it is far from linear in every scale")

    def _recall(self) -> bool:
        """Begin with the earlier calls. Whether they span the random inputs as an initial design would."""
        if not self.recalled:
            return False
        self.recalled_calls = self.recalled.add_to(self.calls)
        random = self.read[self.read < self._space.dim - self.chosen]
        if self.recalled_calls == 0 or len(random) == 0:
            return False
        return Recalled(self.recalled.calls, random, self._tuning).replaces_design

    def _fit(self) -> None:
        given = self._structure, self._scales, self.calls, self._inflation
        self.surrogate = Taming(*given, self._fewest, self._own).best_fit() if self.tames else OutputSurrogate(*given)
        self.fitted_calls = len(self.calls)

    def teach(self, points: Sequence[tuple[View, Array]]) -> Work[None]:
        """Call the model at these points of these views, and fit anew."""
        points = [(view, u) for view, u in points if len(u)]
        z = np.vstack([view.slice.widened(u) for view, u in points])
        commentary.phase("training a regression of the outputs near the limit states")
        yield from self.calls.call(z)
        self.training_calls += len(z)
        rows = np.split(self.calls.rows[-len(z) :], np.cumsum([len(u) for _, u in points])[:-1])
        self.refit(np.concatenate([view.errors(u, own) for (view, u), own in zip(points, rows, strict=True)]))

    def refit(self, errors: Array) -> None:
        """`errors` are the standardised ones of the new calls. The next fit is less overconfident than the last."""
        capped = np.minimum(errors**2, self._tuning.largest_error**2)
        overconfidence = math.sqrt(np.mean(capped)) if len(capped) else 1.0
        self._inflation = max((self._inflation * overconfidence) ** self._tuning.lasting_overconfidence, 1.0)
        self._fit()
