"""A stream's tracks: one for its own steps, and one for each outlook. They follow its history and its settings."""

import math
from collections.abc import Iterable, Iterator

from streamcast.forecasting import choice
from streamcast.forecasting.counted import as_counted
from streamcast.forecasting.courses import as_known, periods_of
from streamcast.forecasting.driving import Drivers
from streamcast.forecasting.forecast import Forecast
from streamcast.forecasting.reporting import report
from streamcast.forecasting.settings import Settings, steps_and_reach
from streamcast.forecasting.track import Design, Track
from streamcast.periods.period import Periods
from streamcast.periods.seen import INSTANT, seen_until
from streamcast.pretrained.model import Pretrained, prepare
from streamcast.pretrained.stages import Staged
from streamcast.spelling.durations import HOUR
from streamcast.steps.curve import EMPTY, Curve
from streamcast.steps.history import slowest_for
from streamcast.steps.stepper import Stepper
from streamcast.steps.tier import Tier
from streamcast.storage.fields import Fields, Part, fields_of, restore

TOO_SLOW = 1.5  # steps between the readings of a punctual sensor


class Tracks(Part):
    """There are none until the step is known, and an outlook has one for as long as that step is short enough."""

    def __init__(self, settings: Settings, stepper: Stepper) -> None:
        self.settings = settings
        self.own: Track | None = None
        self.outlooks: dict[float, Track] = {}  # by their step, shortest first
        self.dropped: set[str] = set()  # the names of outlooks that it has had, and has no more
        self.drivers: Drivers | None = None  # of the outlooks
        self.announced = EMPTY  # values that came ahead of their time, for the streams that this one drives
        self.defers = False  # the refits of its own model
        self.is_patient = False  # a daemon runs all refits and replays
        self._stepper = stepper
        self.arrange()

    def __iter__(self) -> Iterator[Track]:
        return iter((self.own, *self.outlooks.values()) if self.own else ())

    @property
    def has_forecast(self) -> bool:
        return self.own is not None and self.own.has_forecast

    @property
    def have_new_outlooks(self) -> bool:
        return bool(self.dropped) or any(track.has_news for track in self.outlooks.values())

    @property
    def outlook_steps(self) -> int:
        """It goes up whenever an outlook gains a step."""
        return sum(track.tier.added for track in self.outlooks.values())

    def follow(self) -> None:
        """Learn what the history has gained."""
        own, history = self.own, self._stepper.history
        if own is None or own.design.grid is not history.own.grid or own.design.kind is not history.kind:
            self.arrange()
        for track in self:
            track.follow()
            if track.learner.outdated and track.is_blank and not self.is_patient:
                track.current()

    def arrange(self) -> None:
        """Keep the tracks that the settings and the history still call for, and make the others."""
        settings, step, history = self.settings, self._stepper.step, self._stepper.history
        if step is None:
            return
        self.own = self._track(self.own, choice.for_own_steps(settings, step), history.own)
        old, self.outlooks = self.outlooks, {}
        for coarse, horizon in map(steps_and_reach, settings.outlooks):
            if history.is_fed(coarse):
                chosen = choice.for_outlook(settings, step, coarse, horizon)
                self.outlooks[coarse] = self._track(old.get(coarse), chosen, history.coarse[coarse])
        self.dropped |= {track.name for coarse, track in old.items() if coarse not in self.outlooks}
        if self.drivers:  # else a stream that has just been loaded would forget its own
            self.drive(self.drivers)
        for track in self:
            track.is_patient = self.is_patient
            track.cover(settings.coverage)
            track.learner.limit(track.range)
            if self.is_patient or (self.defers and track is self.own):
                track.defer_refits()

    def leave_to_daemon(self) -> None:
        self.is_patient = True
        self.arrange()

    def drive(self, drivers: Drivers | None) -> None:
        self.drivers = drivers
        for track in self.outlooks.values():
            track.drive(drivers)

    def latest(self) -> Forecast | None:
        return self._report(self.own) if self.own else None

    def outlook(self, step: float) -> Forecast | None:
        if forecast := self._report(self.outlooks[step]) if self.has_outlook(step) else None:
            forecast.model = str(self.outlooks[step].design.choice.model)
        return forecast

    def has_outlook(self, step: float) -> bool:
        sensor = self._stepper.sensor
        is_too_fine = math.inf > sensor.pace.beat > TOO_SLOW * slowest_for(step) and not sensor.silence().hold
        return step in self.outlooks and self.outlooks[step].has_forecast and not is_too_fine

    def take_new_outlooks(self) -> dict[str, Forecast]:
        """By name, those that have had news since this was last called."""
        found = {}
        for step, track in self.outlooks.items():
            if track.has_news and (forecast := self.outlook(step)):
                found[track.name] = forecast
            track.has_news = False
        return found

    def periods(self, start: float, end: float | None = None) -> Periods | None:
        """For any from `start` on: of whole hours, unless it is told the one `end`."""
        tracks = [track for step, track in self.outlooks.items() if self.has_outlook(step)]
        if self.own is None or not self.own.has_forecast:
            return None
        if not tracks or tracks[0].step > max(self.own.step, HOUR):
            tracks.insert(0, self.own)
        return periods_of(self._stepper, tracks, start, end)

    def _report(self, track: Track) -> Forecast | None:
        if (learner := track.current()).number is None:
            return None
        paths = learner.paths() if track is self.own else as_counted(learner.paths(), learner, self._stepper)
        if (until := self._known_until(track)) > -math.inf and (periods := self.periods(learner.start_of(1))):
            paths = as_known(paths, learner, periods, until)
        return report(learner, paths, self.settings, self._stepper.n, self._stepper.sensor)

    def _known_until(self, track: Track) -> float:
        """How far a finer outlook, or the readings of its open step, know better than an outlook's model."""
        if track is self.own or track.step == min(self.outlooks) <= HOUR:  # it is published as its steps close
            return -math.inf
        finer = [each.current() for step, each in self.outlooks.items() if step < track.step and self.has_outlook(step)]
        reaches = [each.start_of(each.horizon + 1) for each in finer if each.number is not None]
        if (until := seen_until(self._stepper)) > track.learner.start_of(1):
            reaches.append(track.tier.grid.floor(until - INSTANT, ahead=1))
        return max(reaches, default=-math.inf)

    def _track(self, old: Track | None, chosen: choice.Choice, tier: Tier) -> Track:
        design = Design(chosen, tier.grid, self._stepper.history.kind)
        if old and old.design == design and old.tier is tier:
            return old
        prior = old.prior if old and old.design.choice.model is chosen.model else None
        track = Track(design, tier, self._stepper, prior)
        track.has_news = track.is_blank
        return track

    def _export(self) -> Fields:
        outlooks = [[step, fields_of(track)] for step, track in self.outlooks.items()]
        return {"own": self.own and fields_of(self.own), "outlooks": outlooks, "announced": list(self.announced)}

    def _restore(self, fields: Fields) -> None:
        self.announced = Curve(*fields["announced"]) if fields["announced"] else EMPTY
        self.own, self.outlooks = None, {}
        self.arrange()
        for track, stored in [(self.own, fields["own"]), *((self.outlooks.get(s), f) for s, f in fields["outlooks"])]:
            if track and stored:
                restore(track, stored)


def prepare_outlooks(streams: Iterable[Tracks]) -> Staged[None]:
    """Work out together those that have news and are pretrained."""
    models = (track.current().model for tracks in streams for track in tracks.outlooks.values() if track.has_news)
    return prepare(model for model in models if isinstance(model, Pretrained))
