"""Change a stream's past on purpose: leave a time out, or take in the steps and readings of another stream."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamcast.compiled import Array
from streamcast.sensing.kinds.kind import COVERED
from streamcast.steps.archive import ALL
from streamcast.steps.bucket import Step
from streamcast.steps.coarsener import ROUNDING, Coarsener
from streamcast.steps.history import History
from streamcast.steps.stepper import Stepper
from streamcast.steps.tier import Tier, in_order

Steps: TypeAlias = dict[float | None, list[Step]]  # by the step of a coarse tier, or None for its own


def leave_out(stepper: Stepper, since: float, until: float) -> Steps:
    """Remove every step that has any of that time, and return those. Coarse ones keep what finer ones know."""
    removed = _remove(stepper, since, until, with_edges=True, own_lag=stepper.resampler.lag)
    _mend(stepper, {}, since, until)
    return removed


def take_in(stepper: Stepper, other: Stepper, *, replace: bool = False, is_sensor: bool = False) -> Steps:
    """Add what `other` has where there is nothing yet. It is used up.

    With `replace`, what there is of its time goes first, and is returned. Unless it `is_sensor` itself, longer steps
    of its are periods, which are split evenly.
    """
    order, removed = stepper.sequencer, Steps()
    if other.step is None:
        stepper.go_on_with(sorted(other.recent(other.n)))
        return removed
    if is_sensor and other.step < stepper.grid.step and other.whole_from() > -math.inf:
        _split(stepper, other.step)
    first, last = other.sequencer.first, other.sequencer.newest
    since, until = other.grid.floor(first), other.grid.floor(last, ahead=1)
    has_readings = _conform(other, stepper, is_sensor)
    if last <= order.newest or not has_readings:
        other.flush()
    if lag := 0 if has_readings else stepper.resampler.lag:  # our steps are dated by the reading that ends each
        own = other.history.own
        _rewrite(own, [step._replace(start=_end(own, step.start)) for step in own.everything()])
    if replace:  # a counter's first reading makes no step
        is_counted = has_readings and other.history.kind.is_total and other.history.kind.sums
        begin = other.grid.floor(first, ahead=1) if is_counted else since
        removed = _remove(stepper, begin, until, with_edges=False, own_lag=lag)
    until = stepper.grid.floor(until + ROUNDING, ahead=lag) if lag else until
    seam, ours = other.whole_from() if has_readings else until, stepper.grid.floor(order.newest, ahead=1)
    if seam > ours and until > ours:  # its readings do not reach back to ours
        _remove(stepper, ours, math.inf, with_edges=False)  # what the clock has made of the silence
        stepper.skip_to(ours := seam)
    _mend(stepper, other.history.steps(ours), min(since, other.history.first), min(ours, until))
    if has_readings:
        stepper.go_on_with(other.recent(other.n))
    order.first = min(order.first, first)
    return removed


def is_known(stepper: Stepper, times: Array, of_amounts: bool = False) -> NDArray[np.bool_]:
    """For each time, whether the stream has something already: by the finest tier that reaches back to it.

    An amount is dated by when it was used, and not by the reading that told of that.
    """
    known, reach = np.zeros(len(times), bool), math.inf
    if stepper.step is None:
        return known
    for name, tier in stepper.history.fed_tiers().items():
        lag = stepper.resampler.lag if name is None else 0
        if spans := tier.spans(tier.everything(), lag if of_amounts else 0):
            starts, ends = np.unique([span[1:] for span in spans], axis=0).T
            place = np.searchsorted(starts, times + ROUNDING, "right") - 1
            known |= (place >= 0) & (times + ROUNDING < ends[place]) & (ends[place] <= reach + ROUNDING)
            reach = min(reach, starts.item(0), _told_from(tier, lag))
    return (known | (times >= stepper.resampler.open_from)) & (times <= stepper.sequencer.newest)


def _conform(other: Stepper, model: Stepper, is_sensor: bool) -> bool:
    """Make its steps like those of `model`. Says whether its readings mean the same too."""
    ours, theirs = model.history.kind, other.history.kind
    is_increases = ours.is_total and ours.sums and theirs.is_amount  # as a counter's steps are
    if is_periods := other.grid.step > model.grid.step and not is_sensor:
        _split(other, model.grid.step)
    kind = other.plan.given.kind if is_increases or ours.setting == theirs.setting else ours.setting
    given = other.plan.given._replace(kind=kind, timezone=model.plan.given.timezone)
    other.configure(model.plan._replace(given=given, step=model.step))
    return not (is_increases or is_periods)


def _split(stepper: Stepper, step: float) -> None:
    """Into shorter steps, which are not made from its readings."""
    plan = stepper.plan
    stepper.flush()
    stepper.settle_until(stepper.grid.floor(stepper.sequencer.newest, ahead=2))
    stepper.configure(plan._replace(step=step))
    stepper.plan = plan
    if last := stepper.history.own.last(1):
        stepper.skip_to(_end(stepper.history.own, last[0].start))


def _remove(stepper: Stepper, since: float, until: float, with_edges: bool, own_lag: int = 0) -> Steps:
    """Without `with_edges`, a step that is partly of another time stays, unless finer ones can make it again."""
    stepper.revise()
    if until > stepper.resampler.open_from:
        stepper.flush()
    history, lag, removed = stepper.history, stepper.resampler.lag, Steps()
    for name, tier in reversed(history.tiers().items()):
        again = {step.start: step.covered for step in _gathered(history, name, since, until, lag)}
        kept, removed[name] = list[Step](), []
        for step, start, end in tier.spans(tier.everything(), own_lag if name is None else 0):
            is_inside = since - ROUNDING <= start and end <= until + ROUNDING
            may_go = with_edges or name is None or is_inside or again.get(step.start, 0.0) >= step.covered
            (removed[name] if may_go and start < until - ROUNDING and end > since + ROUNDING else kept).append(step)
        if removed[name]:
            _rewrite(tier, kept)
    if own := removed[None]:
        stepper.settle_until(_end(history.own, own[-1].start))
    return dict(reversed(removed.items()))


def _mend(stepper: Stepper, offered: Steps, since: float, until: float) -> None:
    """Fill each tier's gaps in that time: from the finer tiers, and else with what is offered."""
    history, lag = stepper.history, stepper.resampler.lag
    tiers = history.fed_tiers()
    reaches = {name: _reach(history, tier, lag if name is None else 0) for name, tier in tiers.items()}
    for name, tier in tiers.items():
        steps = tier.everything()
        tail = in_order(steps, -math.inf, math.inf)
        had = {step.start: step for step in tail}
        heard = {step.start for step in tail if name is None or step.covered >= COVERED}
        added = [step for step in offered.get(name, ()) if step.start >= reaches[name] and step.start not in heard]
        gathered = _gathered(history, name, since, until, lag)
        best = had | {step.start: step for step in added if step.covered >= had.get(step.start, step).covered}
        for step in gathered:
            if step.covered >= best.get(step.start, step).covered:
                best[step.start] = step
        if added or gathered:
            _rewrite(tier, steps[: len(steps) - len(tail)] + sorted(best.values()))
        if added and name is None:
            history.began = min(history.began, added[0].start)
            stepper.settle_until(_end(tier, added[-1].start))
    history.reopen(lag)
    stepper.changes += 1


def _gathered(history: History, step: float | None, since: float, until: float, lag: int) -> list[Step]:
    """A coarse tier's steps in that time, as the finer tiers would make them."""
    if step is None:
        return []
    grid, margin = history.coarse[step].grid, (lag + 1) * history.own.grid.step
    spans, _ = history.finest(step, grid.floor(since - margin) - 3 * margin, lag, archived=True)
    steps = history.gathered(Coarsener(grid), spans)
    return [each for each in steps if grid.floor(since - margin) <= each.start < until]


def _reach(history: History, tier: Tier, lag: int) -> float:
    """How far back it may be added to. Its gaps must be real ones, and not times that only coarser tiers still have."""
    first = _told_from(tier, lag)
    coarser = (each for each in history.fed_tiers().values() if each.grid.step > tier.grid.step)
    ends = (_end(each, step.start) for each in coarser for step in each.everything() if step.start < first)
    return max((end for end in ends if end <= first + ROUNDING), default=-math.inf)


def _told_from(tier: Tier, lag: int) -> float:
    """With a lag, its first step has given the coarser tiers some of the time before it."""
    return min((start for _, start, _ in tier.spans(tier.everything()[:1], lag)), default=math.inf)


def _rewrite(tier: Tier, steps: list[Step]) -> None:
    tier.archive.patience, tier.lacks_past = ALL, False
    tier.rewrite(steps)


def _end(tier: Tier, start: float) -> float:
    return tier.grid.start(tier.grid.number(start) + 1)
