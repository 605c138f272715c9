"""Apply other rules to the streams that exist, and name rules that can never apply."""

import dataclasses
import logging
import time
from collections.abc import Generator

from streamcast.checks import brief
from streamcast.forecasting.stream import Stream
from streamcast.routing.rules import Rule
from streamcastd.broker.subscriptions import overlap
from streamcastd.fleet.fleet import Fleet
from streamcastd.settings.config import Config
from streamcastd.settings.fitbit import TOPIC as FITBIT
from streamcastd.settings.fitbit import rules_in
from streamcastd.settings.table import DAEMON_SETTINGS
from streamcastd.state.recovery import take_settings
from streamcastd.state.saver import Saver

log = logging.getLogger(__name__)

UNHEARD = "Rule %d is for the topic %s, which no subscription brings: correct it, or add it to topic (%s)"


def check_rules(config: Config) -> None:
    """Raises ValueError for settings that are wrong only together."""
    for settings in config.rules.variants():
        Stream(**settings)
    for position, rule in enumerate(config.rules.rules[len(rules_in(config.fitbit_zone)) :], 1):
        if not _can_apply(rule, config):
            log.warning(UNHEARD, position, brief(rule.topic), ", ".join(config.topic))


def with_rules_of(config: Config, new: Config) -> Config:
    """The other settings stay until a restart."""
    taken = dataclasses.replace(config, rules=new.rules, fitbit_zone=new.fitbit_zone)
    names = (name for name in DAEMON_SETTINGS if name != "broker" or new.broker_is_given)
    if changed := [name for name in names if getattr(config, name, None) != getattr(new, name, None)]:
        log.warning("Only a restart takes up the change to %s", ", ".join(changed))
    return taken


def apply_rules(fleet: Fleet, saver: Saver, config: Config) -> Generator[None, None, int]:
    """Yields after each stream, and returns how many have changed."""
    drivers = {key: entry.tracks.drivers and entry.tracks.drivers.names for key, entry in fleet.entries.items()}
    fleet.take_rules(config.rules)
    count = 0
    for key, names in drivers.items():
        if (entry := fleet.entries.get(key)) is None:
            continue
        try:
            before = entry.settings
            take_settings(saver.store, key, entry.stream, fleet.router.settings(key, entry.kind), config.max_history)
            if has_changed := (entry.settings, entry.tracks.drivers and entry.tracks.drivers.names) != (before, names):
                fleet.restart(entry, entry.stream)
            fleet.describe(entry)  # whether it has entities may have changed
            count += has_changed
        except Exception as error:
            fleet.blame(key, time.time(), error)
        yield
    return count


def _can_apply(rule: Rule, config: Config) -> bool:
    is_for_entities = bool(config.home_assistant_url) and "/" not in rule.topic and bool({".", "*"} & set(rule.topic))
    filters = (*config.topic, *[FITBIT] * config.fitbit)
    return not rule.topic or is_for_entities or any(overlap(rule.topic, each) for each in filters)
