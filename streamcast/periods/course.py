"""A forecast with the times of its steps, and what it comes to between any two times."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import Paths
from streamcast.sensing.kinds.totals import persistence_of

FORECAST, DOWN, UP, ERROR = range(4)  # how far below and above that the bounds are; and its standard error
Estimate = Array  # those four, of an amount. All but the first are NaN until they are known.


class Course(NamedTuple):
    edges: Array  # one more than there are steps
    steps: Array  # a column for each, with its `Estimate`
    persistence: Array  # for one step, for two, and so on
    deviations: float  # standard errors between a forecast and its bound, if its errors are normal
    adds_up: bool  # else each amount is a value times its seconds

    @classmethod
    def of(cls, edges: Array, paths: Paths, totals: Array, coverage: float, adds_up: bool) -> "Course":
        forecast, variance, lower, upper = np.array(paths, dtype=float)
        steps = np.array([forecast, forecast - lower, upper - forecast, np.sqrt(variance)])
        persistence = persistence_of(totals, steps[ERROR])
        deviations = NormalDist().inv_cdf((1 + coverage) / 2)
        return cls(edges, steps * (1.0 if adds_up else np.diff(edges)), persistence, deviations, adds_up)

    def over(self, start: float, end: float) -> Estimate:
        """Steps' errors cancel as far as those of earlier totals did.

        >>> paths = Paths([10.0] * 4, [1.0] * 4, [8.0] * 4, [13.0] * 4)
        >>> course = Course.of(np.arange(5.0), paths, np.arange(1.0, 5), 0.9, adds_up=True)
        >>> course.over(1, 2).tolist(), course.over(0, 4).tolist()
        ([10.0, 2.0, 3.0, 1.0], [40.0, 4.0, 6.0, 2.0])
        """
        first = max(int(np.searchsorted(self.edges, start, "right")) - 1, 0)
        last = min(int(np.searchsorted(self.edges, end)), self.steps.shape[1])
        if last <= first:
            return np.zeros(4)
        edges, steps = self.edges[first : last + 1], self.steps[:, first:last]
        shares = np.diff(edges.clip(start, end)) / np.diff(edges)
        # A part of an amount is less certain, for its size, than the whole.
        estimate = steps @ (np.sqrt(shares) if self.adds_up else shares)
        estimate[FORECAST] = steps[FORECAST] @ shares
        if last - first > 1 and estimate[ERROR] > 0:
            estimate[DOWN:] *= self._persistence(first, last)
            # Totals are nearer to normal than their steps, whose bounds may leave out what is rare.
            estimate[DOWN:ERROR] = np.maximum(estimate[DOWN:ERROR], self.deviations * estimate[ERROR])
        return estimate

    def beginning_at(self, time: float) -> "Course":
        """Without the time before, which has been seen."""
        if (first := int(np.searchsorted(self.edges, time, "right")) - 1) < 0:
            return self
        edges, steps = self.edges[first:].copy(), self.steps[:, first:].copy()
        if len(edges) > 1:
            edges[0], steps[:, 0] = time, self.over(time, edges.item(1))
        return self._replace(edges=edges, steps=steps)

    def made_by(self, finer: "Course") -> "Course":
        """Each step that a finer course covers is its total."""
        steps, edges = self.steps.copy(), self.edges.tolist()
        for h in range(int(np.searchsorted(self.edges, finer.edges[-1], "right")) - 1):
            if edges[h] >= finer.edges[0]:
                estimate = finer.over(edges[h], edges[h + 1])
                steps[:, h] = np.where(np.isnan(estimate), steps[:, h], estimate)
        return self._replace(steps=steps)

    def continued(self, edges: Array, cycle: int) -> "Course":
        """To these further edges. Its last cycle repeats, and moves on as it did from the one before."""
        count, further = self.steps.shape[1], np.arange(len(edges))
        cycle = cycle if count >= 2 * cycle else 1
        lengths = np.ones(count + len(edges)) if self.adds_up else np.diff(np.append(self.edges, edges))
        steps, places = self.steps / lengths[:count], count - cycle + further % cycle
        more, last_two = steps[:, places], steps[FORECAST, -2 * cycle :]
        more[FORECAST] += (last_two[-cycle:].mean() - last_two[:cycle].mean()) * (further // cycle + 1)
        more[DOWN:] *= np.sqrt((count + further + 1) / (places + 1))
        steps = np.concatenate([steps, more], axis=1) * lengths
        return self._replace(edges=np.append(self.edges, edges), steps=steps)

    def _persistence(self, first: int, last: int) -> float:
        """Later steps share the errors of the time before them, and so may cancel less than as many first ones."""
        known, errors = len(self.persistence), self.steps[ERROR]
        before, until = (self.persistence[min(n, known) - 1] * errors[:n].sum() for n in (first, last))
        added = (until - before) / errors[first:last].sum() if first else math.nan
        return float(np.fmin(np.fmax(self.persistence[min(last - first, known) - 1], added), 1.0))
