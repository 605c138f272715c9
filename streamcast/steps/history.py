"""A stream's past, in tiers: its own steps, hours, days, and those of any other outlook. Models are made from it."""

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from streamcast.sensing.kinds import KINDS
from streamcast.sensing.kinds.kind import Kind
from streamcast.sensing.scale import last_change_of_scale
from streamcast.spelling.durations import DAY, HOUR, WEEK
from streamcast.steps.archive import ALL, Lag
from streamcast.steps.bucket import Step
from streamcast.steps.coarsener import ROUNDING, Coarsener, Span
from streamcast.steps.grid import Grid
from streamcast.steps.tier import Tier, in_order
from streamcast.storage.fields import Fields, Part, fields_of, restore

FEWEST_STEPS, MOST_STEPS = 2100, 4500  # of its own; between them, a week's
COARSE_STEPS = {HOUR: 5 * 168, DAY: 732}
OTHER_STEPS = 1500
MAX_SPLIT = 50_000  # steps that longer ones are split into

Reader = Callable[[float | None, int], list[Step]]  # by the step of a coarse tier, or None, and at least how many


class History(Part):
    def __init__(self, grid: Grid, kind: Kind) -> None:
        self.kind = kind
        self.own = Tier(grid, _own_limit(grid.step))
        self.coarse: dict[float, Tier] = {}  # by their step, shortest first
        self.began = math.inf  # the start of its first step
        self.rescaled = -math.inf  # since when the readings have had their present size
        self._coarseners: dict[float, Coarsener] = {}  # of the tiers that are not too fine for its own steps
        self._read: Reader = lambda _step, _at_least: []

    def tiers(self) -> dict[float | None, Tier]:
        return {None: self.own} | {step: tier for step, tier in self.coarse.items()}  # noqa: C416

    def fed_tiers(self) -> dict[float | None, Tier]:
        return {step: tier for step, tier in self.tiers().items() if step is None or self.is_fed(step)}

    @property
    def first(self) -> float:
        """Of the steps that are kept, as far as their grids can tell."""
        reach = math.inf
        for tier in self.fed_tiers().values():
            if (steps := tier.everything()) and tier.grid.floor(steps[0].start + ROUNDING, ahead=1) <= reach:
                reach = steps[0].start
        return reach

    def steps(self, until: float) -> dict[float | None, list[Step]]:
        """Those of each tier that have ended by then."""
        return {
            name: [step for step, _, end in tier.spans(tier.everything()) if end <= until + ROUNDING]
            for name, tier in self.tiers().items()
        }

    def is_fed(self, step: float) -> bool:
        return step in self._coarseners

    def add(self, steps: list[Step], lag: int) -> None:
        self.began = min(self.began, steps[0].start)
        self.own.add(steps)
        for span in self.own.spans(steps, lag):
            for step, coarsener in self._coarseners.items():
                if closed := coarsener.add(span, self.kind):
                    self.coarse[step].add(closed)
                    if step == DAY:
                        self._check_scale()

    def revise(self, since: float, until: float, steps: list[Step], lag: int, coarse_since: float) -> None:
        """These take the place of its own steps in that time."""
        self.own.replace(self.own.since(since, until), steps)
        self.began = min(self.began, self.own.first)
        for step, coarsener in list(self._coarseners.items()):
            if not coarsener.behind:  # else it waits for a wrong clock to return
                self._gather(step, coarse_since - (lag + 1) * self.own.grid.step, lag)
        self.own.trim()

    def learn_from(self, time: float, finer_than: float = math.inf) -> None:
        for tier in self.tiers().values():
            if tier.grid.step < finer_than:
                tier.learn_from = time
                tier.edition += 1

    def clear(self) -> None:
        self.began = math.inf
        self._coarseners = {step: Coarsener(self.coarse[step].grid) for step in self._coarseners}
        for tier in self.tiers().values():
            tier.rewrite([])

    def keep_tiers(self, steps: Iterable[float], lag: int) -> None:
        """Hours and days are always kept. A new tier starts from the finer ones."""
        own, wanted = self.own, sorted({float(HOUR), float(DAY), *steps})
        fed = [step for step in wanted if own.grid.step <= slowest_for(step)]
        old, self.coarse = self.coarse, {}
        for step in wanted:
            if step in old or step in fed:
                self.coarse[step] = old[step] if step in old else self._new_tier(step)
        self._coarseners = {step: each for step, each in self._coarseners.items() if step in fed}
        for step in fed:
            if step not in self._coarseners:
                self._coarseners[step] = Coarsener(self.coarse[step].grid)
                self._gather(step, last[0].start if (last := self.coarse[step].last(1)) else -math.inf, lag, True)

    def convert(self, kind: Kind, interval: float, last: float) -> None:
        """To another kind of sensor, whose readings are `interval` apart. The `last` one is given."""
        old, self.kind = self.kind, kind
        for tier in self.tiers().values() if old.setting != kind.setting else ():
            starts, values, increases, covered = np.array(tier.everything()).reshape(-1, len(Step._fields)).T
            readings = covered * max(tier.grid.step / interval, tier is self.own)
            values, increases = kind.from_levels(*old.as_levels(values, increases, readings, last), readings)
            tier.rewrite(list(map(Step._make, np.array([starts, values, increases, covered]).T.tolist())))

    def regrid(self, grid: Grid, typical: float | None, lag: int) -> None:
        """Onto the steps of another length or time zone. A reading at a `typical` time stays with its step."""
        own, was = self.own, self.own.grid
        for step, tier in self.coarse.items() if grid.zone != was.zone else ():
            # What finer tiers still reach is gathered again. The rest moves to the nearest step.
            if _relabel(tier, Grid(step, grid.zone), None) and self.is_fed(step):
                self._coarseners[step] = Coarsener(tier.grid)
                self._gather(step, -math.inf, lag)
            elif self.is_fed(step):
                self._coarseners[step].grid = tier.grid
        if grid.step == was.step:
            _relabel(own, grid, typical)
            return
        steps = own.everything(max(int(MAX_SPLIT * min(grid.step / was.step, 10)), 1))
        gathered = self.gathered(Coarsener(grid), own.spans(steps, lag))
        own.grid, own.limit = grid, _own_limit(grid.step)
        own.rewrite([step if grid.step >= DAY and self.kind.sums else step._replace(covered=1.0) for step in gathered])

    def reach_back(self, spans: list[Span], lag: int) -> bool:
        """Put steps from elsewhere before those of each coarse tier. Says whether any was earlier."""
        seam, extended = self.own.everything()[:1], False
        for tier in map(self.coarse.__getitem__, self._coarseners):
            steps = tier.everything()
            until = steps[0].start if steps else tier.grid.floor(self.began)
            if earlier := [each for each in self.gathered(Coarsener(tier.grid), spans) if each.start < until]:
                tier.rewrite(earlier + steps)
                extended = True
        is_unbroken = bool(seam) and seam[0].start <= self.began + self.own.grid.step
        for step in self._coarseners if extended and is_unbroken else ():
            self._gather(step, seam[0].start, lag, archived=True)
        return extended

    def reopen(self, lag: int) -> None:
        """Its tiers have been rewritten, so gather each coarse one's open step again."""
        finest = next((tier for tier in self.fed_tiers().values() if len(tier)), None)
        for step in self._coarseners:
            self._coarseners[step] = Coarsener(self.coarse[step].grid)
            if finest and finest is not self.coarse[step]:
                self._gather(step, finest.last(1)[0].start - lag * self.own.grid.step, lag)
        if len(self.coarse.get(DAY, ())):
            self._check_scale()

    def attach(self, read: Reader, patience: int) -> None:
        """To an archive. Up to `patience` steps of each tier wait in memory for that."""
        self._read = read
        for step, tier in self.tiers().items():
            tier.archive.read, tier.archive.patience = partial(read, step), patience

    def resume(self, lag: int) -> None:
        """It was saved with its archive, which has what a migration could not give it."""
        for step, tier in self.tiers().items():
            stored = tier.archive.read(tier.limit) if tier.lacks_past else []
            if len(stored) > len(tier):
                tier.rows.cut(len(tier))
                tier.rows.append(number for each in stored for number in each)
            tier.archive.lag = Lag() if stored or not tier.lacks_past else Lag(len(tier), ALL)
            self.began = min(self.began, tier.first) if tier.lacks_past else self.began
            if tier.lacks_past and step in self._coarseners and not (stored and self._coarseners[step].open):
                self._gather(step, stored[-1].start if stored else -math.inf, lag)
            tier.lacks_past = False

    def _new_tier(self, step: float) -> Tier:
        tier = Tier(Grid(step, self.own.grid.zone), COARSE_STEPS.get(int(step), OTHER_STEPS))
        tier.archive.read, tier.archive.patience = partial(self._read, step), self.own.archive.patience
        tier.lacks_past, tier.learn_from = self.own.lacks_past, self.rescaled
        return tier

    def _gather(self, step: float, since: float, lag: int, archived: bool = False) -> None:
        """Make a coarse tier's steps again from the finer tiers, from `since` on as far as those reach."""
        tier, archived = self.coarse[step], archived or since == -math.inf
        spans, reach = self.finest(step, tier.grid.floor(since) - 3 * self.own.grid.step, lag, archived)
        if not spans:
            return
        begin = tier.grid.floor(max(since, reach))
        is_whole = reach <= max(begin, self.began) + ROUNDING
        if not is_whole and self._coarseners[step].until > -math.inf:
            begin = tier.grid.floor(reach, ahead=1)
            if begin > self._coarseners[step].until:
                return
        elif not is_whole and len(tier):
            begin = min(tier.grid.floor(reach, ahead=1), tier.grid.floor(tier.last(1)[0].start + ROUNDING, ahead=1))
        coarsener = self._coarseners[step] = Coarsener(tier.grid)
        steps = [each for each in self.gathered(coarsener, spans) if each.start >= begin]
        if coarsener.until < begin:
            self._coarseners[step] = Coarsener(tier.grid, until=begin)
        if tier.first <= begin or len(tier) < tier.limit:
            tier.replace(tier.since(begin), steps)
            tier.trim()
        else:
            old = tier.everything()
            tier.rewrite(old[: len(old) - len(in_order(old, begin, math.inf))] + steps)

    def finest(self, step: float, since: float, lag: int, archived: bool) -> tuple[list[Span], float]:
        """The past since then, each stretch from the finest tier that has it; and how far back any of them reaches."""
        spans, reach = list[Span](), math.inf
        for tier in [self.own, *(each for fine, each in self.coarse.items() if self.own.grid.step <= fine < step)]:
            steps = tier.everything() if archived else []
            first = steps[0].start if steps else tier.first
            if first >= reach - ROUNDING or reach <= since:
                continue
            steps = in_order(steps, since, math.inf) if archived else tier.since(since)
            found = tier.spans(steps, lag if tier is self.own else 0)
            if earlier := [span for span in found if span[1] < reach - ROUNDING]:
                spans = earlier + [span for span in spans if span[1] >= earlier[-1][2] - ROUNDING]
            reach = min(first, spans[0][1] if spans else first)
        return spans, reach

    def gathered(self, coarsener: Coarsener, spans: list[Span]) -> list[Step]:
        return [step for span in spans for step in coarsener.add(span, self.kind)]

    def _check_scale(self) -> None:
        """After a change of unit, what came before would only mislead."""
        days = self.coarse[DAY].rows.last()
        first = last_change_of_scale(np.array([self.kind.learnt(*day) for day in days[:, 1:3].tolist()]))
        if (rescaled := -math.inf if first is None else days.item(first, 0)) != self.rescaled:
            self.rescaled = rescaled
            self.learn_from(rescaled)

    def _export(self) -> Fields:
        coarseners = {step: fields_of(each) for step, each in self._coarseners.items()}
        coarse = [[step, fields_of(tier), coarseners.get(step)] for step, tier in self.coarse.items()]
        marks = {"kind": self.kind.name, "began": self.began, "rescaled": self.rescaled}
        return marks | {"own": fields_of(self.own), "coarse": coarse}

    def _restore(self, fields: Fields) -> None:
        self.kind, self.began, self.rescaled = KINDS[fields["kind"]], fields["began"], fields["rescaled"]
        restore(self.own, fields["own"])
        self.coarse, self._coarseners = {}, {}
        for step, stored, coarsener in fields["coarse"]:
            restore(self.coarse.setdefault(step, self._new_tier(step)), stored)
            if coarsener:
                restore(self._coarseners.setdefault(step, Coarsener(self.coarse[step].grid)), coarsener)


def slowest_for(step: float) -> float:
    """The longest step of a stream that gets such a tier. Twice a day is enough to say something of tomorrow."""
    return max(step, DAY / 2) if step >= HOUR else step


def _own_limit(step: float) -> int:
    return min(max(round(WEEK / step), FEWEST_STEPS), MOST_STEPS)


def _relabel(tier: Tier, grid: Grid, typical: float | None) -> bool:
    """Move each step by as many as the last must move. Says whether they begin at other times now."""
    was, tier.grid = tier.grid, grid
    if grid.is_like(was):
        return False
    if steps := tier.everything():
        time = steps[-1].start + grid.step / 2 if typical is None else typical
        shift = math.floor(grid.position(time)) - math.floor(was.position(time))
        tier.rewrite([step._replace(start=grid.start(was.number(step.start) + shift)) for step in steps])
    return True
