"""What a stream tells the streams that it drives: its steps, its own outlook, and any values that it has announced."""

import math

from streamcast.forecasting.driving import Outside
from streamcast.forecasting.track import Track
from streamcast.forecasting.tracks import Tracks
from streamcast.sensing.kinds.kind import COVERED
from streamcast.steps.curve import EMPTY, Curve


def as_driver(tracks: Tracks, step: float, since: float) -> Outside:
    """For steps of this length. A meter gives its increases."""
    started, announced = [each for each in tracks if each.current().number is not None], tracks.announced
    if not started:
        return Outside(announced)
    track = min(reversed(started), key=lambda each: abs(math.log(each.step / step)))
    learner, measured = track.learner, _measured(track, since)
    if ((announced.ends > learner.start_of(1)) & (announced.starts < learner.start_of(learner.horizon + 1))).any():
        return Outside(measured.revised(announced))
    path = learner.forecast().tolist()
    outlook = Curve.of((learner.start_of(h), learner.start_of(h + 1), y) for h, y in enumerate(path, 1))
    # Two streams close a step at about the same time, so what the driver has of it so far must do.
    latest = EMPTY if track is started[0] else _so_far(started[0], track)
    return Outside(measured.revised(outlook.revised(latest)), learner.start_of(1))


def _measured(track: Track, since: float) -> Curve:
    tier, kind = track.tier, track.design.kind
    steps = tier.everything() if since < tier.first else tier.since(since - track.step)
    steps = sorted({step.start: step for step in steps if step.covered >= COVERED}.values())  # a clock may go back
    return Curve.of((start, end, kind.learnt(step.value, step.increase)) for step, start, end in tier.spans(steps))


def _so_far(own: Track, coarse: Track) -> Curve:
    """The open step of `coarse`, from the stream's own steps in it."""
    start, end, kind = coarse.learner.start_of(1), coarse.learner.start_of(2), own.design.kind
    values = [kind.learnt(step.value, step.increase) for step in own.tier.since(start)]
    if not values or own.learner.start_of(1) < (start + end) / 2 or own.tier.first > start:
        return EMPTY
    parts = (end - start) / own.step if kind.adds_up else 1.0
    return Curve.of([(start, end, parts * sum(values) / len(values))])
