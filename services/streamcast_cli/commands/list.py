"""`streamcast list`."""

import argparse
from typing import Any

import orjson

from streamcast.spelling.durations import format_duration, format_time
from streamcast_cli.answers import in_brief
from streamcast_cli.output import print_csv, print_table
from streamcast_cli.stored import state_of, stored_streams
from streamcastd.state.folder import visit_state

COLUMNS = ("stream", "topic", "source", "field", "n", "step", "model", "seen", "description")
PERIODS = ("today", "tomorrow", "month")


def main(arguments: argparse.Namespace) -> None:
    config, folder = state_of(arguments)
    with visit_state(folder) as store:
        streams, descriptions = sorted(stored_streams(store, config).items()), store.descriptions()
        answers = store.answers()
    summaries = [_parsed(answers.get(key)) for key, _ in streams]
    rows = [
        (key.path(), *key, s.n, s.step, s.model or None, format_time(round(s.seen)), descriptions.get(key))
        for key, s in streams
    ]
    if arguments.format == "json":
        listed = [dict(zip(COLUMNS, row, strict=True)) for row in rows]
        print(orjson.dumps([one | {"summary": each} for one, each in zip(listed, summaries, strict=True)]).decode())
    elif arguments.format == "csv":
        figures = ([(each or {}).get(name) or {} for name in PERIODS] for each in summaries)
        forecasts = ([period.get("forecast") for period in periods] for periods in figures)
        print_csv([*COLUMNS, *PERIODS], ([*row, *more] for row, more in zip(rows, forecasts, strict=True)))
    else:
        print_table(
            ["stream", "readings", "step", "model", "last seen", "taken for"],
            (
                [name, f"{n:,}", format_duration(step) if step else "-", model or "-", seen, description or "-"]
                for name, _, _, _, n, step, model, seen, description in rows
            ),
            prose=True,
        )
        if known := [[key.path(), *in_brief(each)] for (key, _), each in zip(streams, summaries, strict=True) if each]:
            print()
            print_table(["stream", "as of", "so far", "today", "tomorrow", "month"], known)
        if not all(s.model for _, s in streams):
            print("\nA stream's step and model show here after its first snapshot; until then it is in the journal.")


def _parsed(summary: bytes | None) -> Any:
    try:
        return orjson.loads(summary or b"null")
    except ValueError:  # damaged, until the daemon writes the next
        return None
