"""When Auto estimates its members again, and how it takes over what a refit has found."""

import abc
from array import array
from functools import partial

import numpy as np

from streamcast.auto import doubt, members, recurrence, weights
from streamcast.auto.blend import Blend
from streamcast.auto.finding import rhythm
from streamcast.auto.finding.search import MAX_PAST, Search
from streamcast.auto.layout import FLOOR, OPENING, STEPS
from streamcast.auto.members import FITTED, MIN_VALUES
from streamcast.auto.state import State
from streamcast.auto.work import room_for
from streamcast.compiled import Array
from streamcast.fitting.refit import Refit, Sample
from streamcast.models.estimated import NEVER


class Refitting(Blend):
    """Learning calls `_checkpoint` once `_steps` reaches `_stop`."""

    refit_every: int
    find_cycle: bool
    _past: "array[float] | None"  # the values that seasons are looked for in; None if those are given
    _ticket: Array | None  # the copy of the members that the latest refit was given

    def defer_refits(self) -> None:
        self._deferred = True

    @property
    def refit_due(self) -> bool:
        return self._steps >= self._refit_at

    def begin_refit(self) -> Refit | None:
        self._schedule()
        if self._steps < doubt.OPENING:
            return None
        self._ticket = self._state.members.copy()
        views = self._recent(min(self._steps, self.window))
        # A seasonal view changes its meaning when its first cycle is complete.
        if (seasonal := self._time() - self._period) >= MIN_VALUES:
            views[members.MINUS_FIRST :, :-seasonal] = np.nan
        past = None if self._past is None else np.array(self._past)
        cycle = self._rhythm[: rhythm.CHOSEN].copy() if self._seeks_cycle else None
        learn_again = partial(self._successor, self._limits.copy())
        search = Search(self._periods, self.window, self._turn(), cycle, past, learn_again)
        return Refit(search, Sample(views, self._ticket, search=True, from_start=False), self._steps)

    def adopt(self, refit: Refit) -> None:
        states, cycle, successor = refit.result()
        if refit._sample.state is not self._ticket:
            return  # overtaken by a later refit or by fit()
        self._ticket = None
        if (missed := self._steps - refit._seen) > min(self.window, MAX_PAST if successor else NEVER):
            self._refit_at = self._steps
            return
        if successor:
            return self._become(successor, missed)
        self._follow_cycle(cycle)
        views = self._recent(missed)
        for row, member, state in zip(members.each_of(self._state.members), FITTED, states, strict=True):
            if state is not None:
                row[:] = member.model._advanced(state, views[member.view]) if missed else state
        self._refresh()

    @abc.abstractmethod
    def _successor(self, limits: Array, periods: tuple[int, ...], past: Array) -> "Refitting":
        """A model with other seasons, which has learnt the `past`."""

    def _clear(self) -> None:
        super()._clear()
        self._ticket = None
        self._stop = doubt.OPENING
        self._refit_at = doubt.OPENING if self.refit_every else NEVER

    @property
    def _seeks_cycle(self) -> bool:
        return self.find_cycle or self._past is not None

    def _turn(self) -> members.Turn | None:
        if not self.refit_every or self._steps < self._period + 2 * self.window:  # the weights are still settling
            return None
        return members.Turn(self._steps // self.refit_every, self._state.products[:, weights.WEIGHTS].max(0))

    def _become(self, successor: "Refitting", missed: int) -> None:
        assert self._past is not None
        successor.defer_refits()
        successor.learn_many(self._past[len(self._past) - missed :])
        for name in (*State._fields, "periods", "period", "steps", "stop", "refit_at"):
            setattr(self, f"_{name}", getattr(successor, f"_{name}"))
        self._link_arrays()
        self._layer = self._blank_layer()

    def _follow_cycle(self, cycle: tuple[float, int] | None) -> None:
        if cycle and not len(self._rhythm):
            weights.forget(self._state.products)
        if cycle or len(self._rhythm):
            views = self._recent(min(self._steps, self.window))
            self._rhythm = rhythm.tried_on(views, *cycle, self.window)[0] if cycle else rhythm.NONE
            self._link_arrays()

    def _remember(self, values: Array) -> None:
        if self._past is not None:
            self._past.frombytes(values[-MAX_PAST:].tobytes())
            del self._past[:-MAX_PAST]

    def _checkpoint(self) -> None:
        if self._steps == doubt.OPENING:
            opening = self._state.clock[OPENING:]
            cleaned = doubt.without_wild(opening)
            if np.isnan(cleaned).sum() > np.isnan(opening).sum():
                if np.nanmin(opening) < 0 <= np.nanmin(cleaned):
                    self._limits[FLOOR] = 0.0
                self._clear()
                recurrence.run(self._arrays, room_for(self.horizon), cleaned)
                self._steps = int(self._state.clock[STEPS])
        if self.refit_due and not self._deferred:
            self._refit()
        self._plan_stop()

    def _refit(self) -> None:
        if refit := self.begin_refit():
            refit.run()
            self.adopt(refit)

    def _schedule(self) -> None:
        """Refit often at first, and again as each season comes into use."""
        if self.refit_every and self._steps >= doubt.OPENING:
            time = self._time()
            age = min(time - period for period in (0, *self._periods[:1]) if period <= time)
            wait = min(max(age // 3, MIN_VALUES), self.refit_every)
            if time < self._period:
                wait = min(wait, self._period + MIN_VALUES - time)
            self._refit_at = self._steps + wait
            self._plan_stop()

    def _plan_stop(self) -> None:
        if self._steps < doubt.OPENING:
            self._stop = doubt.OPENING
        else:
            self._stop = NEVER if self.refit_due else self._refit_at
