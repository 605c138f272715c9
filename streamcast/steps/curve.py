"""A quantity over time, as stretches in which it has one value. It gives the means over the steps of any grid."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import COVERED

MAX_POINTS = 12_000  # over a year of hours
LONGEST_HOLD = 2  # of the intervals beside it; before a longer silence, a point holds for the usual one


class Curve(NamedTuple):
    """The stretches are in order, and do not overlap. A curve is never changed, so threads may share it."""

    starts: Array
    ends: Array
    values: Array

    @classmethod
    def of(cls, stretches: Iterable[tuple[float, float, float]]) -> "Curve":
        table = np.array([each for each in stretches if math.isfinite(each[2])], dtype=float).reshape(-1, 3)
        return cls(*table.T.copy())

    @classmethod
    def through(cls, times: Sequence[float] | Array, values: Sequence[float] | Array, alone: float) -> "Curve":
        """Each value holds until the next time. A single one holds for `alone` seconds."""
        starts, last = np.unique(np.asarray(times, dtype=float)[::-1], return_index=True)
        intervals = np.diff(starts)
        usual = float(np.median(intervals)) if len(intervals) else alone
        lengths = np.append(intervals, usual)
        lengths[-1:] = min(intervals[-2:], default=usual)
        # The spacing may change along a list: hours for today, and three hours for the days after.
        beside = np.maximum(np.append(usual, lengths[:-1]), np.append(lengths[1:], usual))
        ends = starts + np.where(lengths <= LONGEST_HOLD * beside, lengths, usual)
        return cls(starts, ends, np.asarray(values, dtype=float)[::-1][last])

    def means(self, edges: Array) -> Array:
        """Between each two edges; NaN where too little of that time is known.

        >>> Curve.through([0, 10, 20], [1, 3, 7], alone=10).means(np.array([0, 20, 25, 40.0])).tolist()
        [2.0, 7.0, nan]
        """
        first, end = np.searchsorted(self.ends, edges[0], "right"), np.searchsorted(self.starts, edges[-1])
        if first >= end:
            return np.full(len(edges) - 1, np.nan)
        starts, ends, values = (column[first:end] for column in self)
        cuts = np.union1d(edges, np.concatenate([starts, ends]).clip(edges[0], edges[-1]))
        stretch = (np.searchsorted(starts, cuts[:-1], "right") - 1).clip(0)
        seconds = np.diff(cuts) * ((starts[stretch] <= cuts[:-1]) & (cuts[:-1] < ends[stretch]))
        step = np.searchsorted(edges, cuts[:-1], "right") - 1
        known, total = (np.bincount(step, each, len(edges) - 1) for each in (seconds, seconds * values[stretch]))
        return np.where(known >= COVERED * np.diff(edges), total / np.where(known > 0, known, 1), np.nan)

    def revised(self, new: "Curve") -> "Curve":
        """With `new` in place of whatever it had for the time that `new` spans."""
        if not len(new.starts):
            return self
        first, last = new.starts[0], new.ends[-1]
        before, after = self.starts < first, self.starts >= last
        columns = (
            (self.starts[before], new.starts, self.starts[after]),
            (self.ends[before].clip(None, first), new.ends, self.ends[after]),
            (self.values[before], new.values, self.values[after]),
        )
        return Curve(*map(np.concatenate, columns))

    def near(self, time: float) -> "Curve":
        """As many stretches as may be kept."""
        nearest = np.sort(np.argsort(np.abs(self.starts - time))[:MAX_POINTS])
        return Curve(*(column[nearest] for column in self))


EMPTY = Curve.of([])
