"""Which model forecasts each step. docs/pretrained.md has the scores behind what `auto` stands for."""

from typing import NamedTuple

from streamcast.forecasting.catalogue import build_model, family_of, parse_model
from streamcast.forecasting.seasons import outlook_seasons, season_lengths
from streamcast.forecasting.settings import Settings
from streamcast.models.base import Forecaster
from streamcast.pretrained.window import SHORTEST_CYCLE
from streamcast.spelling.durations import DAY, WEEK

LONGEST_SEASON = 288  # steps: it keeps 28 of them


class Choice(NamedTuple):
    model: str | Forecaster
    step: float
    horizon: int
    seasons: tuple[int, ...]
    guessed: bool  # the seasons, from the step

    def build(self) -> Forecaster:
        if not isinstance(self.model, str):
            return self.model
        seasons = self.seasons
        if self.model == "pretrained" and self.guessed and DAY < self.step <= WEEK:
            seasons = (SHORTEST_CYCLE, *seasons)  # to go by until a year has passed
        return build_model(self.model, seasons, self.horizon, find_cycle=self.guessed)


def for_own_steps(settings: Settings, step: float) -> Choice:
    """A pretrained forecast that is wanted at once costs far more than Auto's, which matters unless steps are days."""
    model, seasons = settings.model, season_lengths(settings.seasons, step)
    is_open = isinstance(model, str) and parse_model(model) == ("auto", (), {})
    model = "pretrained" if is_open and step >= DAY and _suits_pretrained(step, seasons) else model
    return Choice(model, step, settings.horizon_at(step), seasons, settings.seasons is None)


def for_outlook(settings: Settings, own_step: float, step: float, horizon: int) -> Choice:
    """Parameters that were fixed for one step do not suit another, so only the family carries over."""
    family, seasons = family_of(settings.model), outlook_seasons(settings.seasons, own_step, step)
    model = "pretrained" if family == "auto" and _suits_pretrained(step, seasons) else family
    return Choice(model, step, horizon, seasons, settings.seasons is None)


def _suits_pretrained(step: float, seasons: tuple[int, ...]) -> bool:
    return step <= WEEK and bool(seasons) and seasons[0] <= LONGEST_SEASON
