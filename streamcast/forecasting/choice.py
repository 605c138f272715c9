"""Which model `auto` stands for at each step. docs/pretrained.md has the scores behind this."""

from collections.abc import Callable
from functools import partial

from streamcast.forecasting.catalogue import build_model, family_of, parse_model
from streamcast.models.base import Forecaster
from streamcast.pretrained.window import SHORTEST_CYCLE
from streamcast.spelling.durations import DAY, WEEK

LONGEST_SEASON = 288  # steps: it keeps 28 of them


def for_outlook(model: str | Forecaster, step: float, seasons: tuple[int, ...]) -> str:
    """Parameters that were fixed for one step do not suit another, so only the family carries over."""
    family = family_of(model)
    return "pretrained" if family == "auto" and _suits_pretrained(step, seasons) else family


def for_own_steps(model: str, step: float, seasons: tuple[int, ...]) -> str:
    """A forecast that is wanted at once costs far more than Auto's, which matters unless steps are days."""
    is_open = parse_model(model) == ("auto", (), {})
    return "pretrained" if is_open and step >= DAY and _suits_pretrained(step, seasons) else model


def builder(model: str, step: float, seasons: tuple[int, ...], horizon: int, guessed: bool) -> Callable[[], Forecaster]:
    """Seasons are `guessed` from the step unless the user gave them."""
    if model == "pretrained" and guessed and DAY < step <= WEEK:
        seasons = (SHORTEST_CYCLE, *seasons)  # to go by until a year has passed
    return partial(build_model, model, seasons, horizon, find_cycle=guessed)


def _suits_pretrained(step: float, seasons: tuple[int, ...]) -> bool:
    return step <= WEEK and bool(seasons) and seasons[0] <= LONGEST_SEASON
