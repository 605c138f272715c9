"""A refit of Auto that also looks for seasons, or for a cycle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from streamcast.auto import members
from streamcast.auto.finding.periods import find_periods
from streamcast.auto.finding.rhythm import find_cycle
from streamcast.compiled import Array
from streamcast.fitting.refit import Sample

MAX_PAST = 4400  # values that seasons are looked for in
Model = TypeVar("Model")


class Findings(NamedTuple, Generic[Model]):
    states: list[Array | None]
    cycle: tuple[float, int] | None = None
    successor: Model | None = None  # which has learnt the past with other seasons


@dataclass(frozen=True)
class Search(Generic[Model]):
    periods: tuple[int, ...]
    window: int
    turn: members.Turn | None
    rhythm: Array | None  # None if no cycle is looked for
    past: Array | None  # None if the seasons are given
    learn_again: Callable[[tuple[int, ...], Array], Model]

    def __call__(self, sample: Sample) -> Findings[Model]:
        if self.past is not None and (periods := find_periods(self.past, self.periods)) != self.periods:
            return Findings([], successor=self.learn_again(periods, self.past))
        cycle = None if self.rhythm is None else find_cycle(sample.values, self.periods, self.rhythm, self.window)
        return Findings(members.estimate(sample, self.turn), cycle)
