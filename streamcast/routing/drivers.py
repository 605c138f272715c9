"""Which streams drive which, by the rules."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from urllib.parse import unquote

from streamcast import checks
from streamcast.forecasting.catalogue import DRIVEN_IN_DAEMON, parse_model
from streamcast.forecasting.settings import DEFAULT_MODEL
from streamcast.routing.rules import Rule, Rules
from streamcast.routing.topics import Key

TEMPERATURE, RADIATION, HOLIDAY = "@weather/temperature", "@weather/radiation", "@calendar/holiday"
NEEDS = {TEMPERATURE: "location", RADIATION: "location", HOLIDAY: "holidays"}


def names_of(key: Key) -> tuple[str, ...]:
    """A bare number's topic names it too."""
    return (key.path(), key.topic) if key[1:] == ("", "value") else (key.path(),)


def drivers_of(rules: Rules, key: Key, shared: Sequence[str]) -> tuple[str, ...]:
    """Every stream tries the `shared` ones, unless its list is empty. A rule may cover the driver that it names."""
    settings = rules.applying(*key)
    named, model = settings.get("drivers"), parse_model(settings.get("model", DEFAULT_MODEL)).name
    if named == () or model not in DRIVEN_IN_DAEMON:
        return ()
    return tuple(name for name in dict.fromkeys([*(named or ()), *shared]) if name not in names_of(key))


def named_streams(rules: Rules) -> set[str]:
    return {name for rule in _all(rules) for name in rule.settings.get("drivers", ()) if name not in NEEDS}


def check_drivers(rules: Rules, shared: Sequence[str]) -> None:
    for rule in _all(rules):
        model = parse_model({**rules.defaults, **rule.settings}.get("model", DEFAULT_MODEL)).name
        for name in rule.settings.get("drivers", ()):
            if model not in DRIVEN_IN_DAEMON:
                raise ValueError(
                    f"drivers are for the model auto or pretrained, and not for {model}: leave one of the two out"
                )
            if name in NEEDS and name not in shared:
                raise ValueError(f"the driver {name} needs the setting {NEEDS[name]}")
            if name.startswith(("@weather", "@calendar")):
                checks.choice("a driver that begins with @", name, NEEDS)
            if any(_is_only_for(rule, key) for key in _keys(name)):
                raise _circle([name, name])
    graph = {
        name: {driver for key in _keys(name) for driver in drivers_of(rules, key, ()) if driver != name}
        for name in sorted(named_streams(rules))
    }
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        raise _circle(error.args[1]) from None


def _all(rules: Rules) -> list[Rule]:
    return [Rule("", "*", "*", rules.defaults), *rules.rules]


def _keys(name: str) -> list[Key]:
    """The streams that it could name."""
    levels = name.split("/")
    keys = [Key(name, "", "value"), Key("/".join(levels[:-1]), "", unquote(levels[-1]))]
    return [*keys, Key("/".join(levels[:-2]), *map(unquote, levels[-2:]))] if len(levels) > 2 else keys


def _is_only_for(rule: Rule, key: Key) -> bool:
    return rule.topic == key.topic and rule.matches(*key) and key.field in (rule.field, "value")


def _circle(names: Sequence[str]) -> ValueError:
    circle = " drives ".join(map(checks.brief, names))
    return ValueError(f"the drivers go in a circle: {circle}. Give one of them a later rule with drivers = []")
