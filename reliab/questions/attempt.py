"""The two ways to answer a question: from one regression if the method is `auto`, and else problem by problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from reliab.engine.question import Spaces
from reliab.methods.base import BudgetExhausted, Method
from reliab.methods.surrogate.auto import Auto
from reliab.methods.surrogate.calls import Calls
from reliab.methods.surrogate.guide import GiveUp, T, Work
from reliab.numerics import commentary
from reliab.numerics.commentary import Figure
from reliab.questions.base import FamilyQuestion
from reliab.questions.one_by_one import OneByOne
from reliab.questions.surrogate.learning import Learning
from reliab.questions.surrogate.obstacle import obstacle
from reliab.questions.surrogate.pooling import as_estimate
from reliab.text import counted


class Attempt:
    """This is one run's way through a question.

    Attributes:
        account: What it did, step by step.
        predictions: The detail with the regression's checks, if that has given the answer.
        is_out_of_calls: Whether the budget has ended the regression.
    """

    def __init__(self, question: FamilyQuestion, method: Method, spaces: Spaces, rng: np.random.Generator) -> None:
        self._question = question
        self._method = method
        self._spaces = spaces
        self._rng = rng
        self._learning: Learning | None = None
        self.account: list[str] = []
        self.predictions: dict[str, Any] = {}
        self.is_out_of_calls = False

    def jointly(self, steps: Callable[[Learning], Work[T]], so_far: Callable[[Learning], T]) -> Work[T | None]:
        """The answer from one regression, or None. `so_far` gives it if the budget ends after the first fit."""
        method, family = self._method, self._question.family
        if type(method) is not Auto:
            return None
        reason = obstacle(family, method, self._spaces, self._question.usual)
        if reason:
            self.account.append(f"took one problem at a time, as {reason}")
            return None
        self._learning = learning = Learning(family, method, self._spaces, self._rng)
        commentary.so_far(lambda _: self._figure(learning))
        answer: T | None
        try:
            try:
                answer = yield from learning.edges.answering(steps(learning))
            except BudgetExhausted:
                self.is_out_of_calls = True
                answer = so_far(learning) if learning.regression.is_fitted else None
        except GiveUp as cause:
            self.account.append(
                f"gave up one regression for all after {counted(learning.own_calls, 'call')}, as {cause}"
            )
            self.account += [] if self.is_out_of_calls else ["took one problem at a time"]
            return None
        self.account += learning.account() if learning.regression.is_fitted else []
        self.account += ["ran out of calls"] if self.is_out_of_calls else []
        self.predictions = learning.predictions() if answer is not None else {}
        return answer

    def _figure(self, learning: Learning) -> Figure | None:
        """Of the likeliest event at the last station, which is the latest design or the end of a curve."""
        if not learning.pooling:
            return None
        event = max(learning.pooling.stations[-1].events, key=lambda event: event.pf)
        corrected = learning.corrected().get(event)
        if corrected:
            estimate = as_estimate(event, corrected)
            figure = Figure.checked(estimate.pf, estimate.interval)
        else:
            figure = Figure.guess(event.pf, commentary.UNCHECKED)
        own = event.view.slice
        return replace(figure, subject=self._question.title(own.v, own.event)) if figure else None

    def one_by_one(self) -> OneByOne:
        """It gets all the calls that are known by now."""
        commentary.so_far(None)
        commentary.phase("")
        known = self._learning.regression.calls if self._learning else None
        earlier = self._spaces("").earlier
        if known is None and earlier:
            known = Calls(earlier.u.shape[1], with_outputs=True)
            known.keep(earlier.u, earlier.outputs())
        runner = OneByOne(self._question.family, self._method, self._spaces, self._rng, self._question.title, known)
        runner.is_out_of_calls = self.is_out_of_calls
        return runner
