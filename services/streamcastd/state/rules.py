"""The rules of earlier runs. A journalled message is read by those under which it came, as it was then."""

import contextlib
import json
from dataclasses import astuple
from typing import Any

from streamcast.routing.rules import Rule, Rules
from streamcastd.state.store import Store

MAX_FORMER = 10


def note_rules(store: Store, rules: Rules) -> None:
    """They apply from the next message on."""
    text, eras = json.dumps([rules.defaults, [astuple(rule) for rule in rules.rules]]), _eras(store)
    former = eras[:-1] if text == store.get("rules") else eras
    with store.transaction():
        store.put("former_rules", [list(era) for era in former[-MAX_FORMER:]])
        store.put("rules", text)


def last_rules(store: Store) -> Rules | None:
    return _parsed(store.get("rules"))


def journal_rules(store: Store) -> list[tuple[int, Rules]]:
    """Oldest first, each with the last message that came under it. A folder of an earlier release has none."""
    return [(until, rules) for until, text in _eras(store) if (rules := _parsed(text))]


def _eras(store: Store) -> list[tuple[int, str]]:
    """The numbers of messages that left no trace are used again, so none ends after the journal does."""
    end, last, former = store.last_seq(), store.get("rules"), []
    with contextlib.suppress(TypeError, ValueError):  # damaged
        former = [(min(until, end), text) for until, text in store.get("former_rules", [])]
    return [*former, (end, last)] if last else former


def _parsed(text: Any) -> Rules | None:
    with contextlib.suppress(TypeError, ValueError, AttributeError):  # there are none, or they are damaged
        defaults, rows = json.loads(text)
        rules = [Rule(topic, source, field, _tupled(settings)) for topic, source, field, settings in rows]
        return Rules(_tupled(defaults), rules)
    return None


def _tupled(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in settings.items()}
