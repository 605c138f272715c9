"""Flags made from the tables of settings, and a parser that names the nearest right flag."""

import argparse
import logging
import re
import sys
from collections.abc import Mapping
from typing import Any, NoReturn

from streamcast import checks
from streamcast.streams.settings import Setting

_REPEATABLE = ("topic",)


class Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # An abbreviation that works today would break when a later flag shares it.
        super().__init__(allow_abbrev=False, **kwargs)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            word = unknown[0].partition("=")[0]
            hint = checks.suggestion(word, self._option_string_actions) if word.startswith("-") else ""
            self.error(f"unknown argument {word!r}{hint}")
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            message += checks.suggestion(wrong[1], re.findall(r"[\w-]+", wrong[2]))
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def add_settings(parser: argparse.ArgumentParser, title: str, table: Mapping[str, Setting]) -> None:
    group = parser.add_argument_group(title)
    for name, setting in table.items():
        flag = "--" + name.replace("_", "-")
        action = "append" if name in _REPEATABLE else "store"
        group.add_argument(flag, action=action, metavar=setting.metavar, help=setting.help)


def given(arguments: argparse.Namespace, table: Mapping[str, Setting]) -> dict[str, Any]:
    """The settings of `table` that were given as flags."""
    return {name: value for name, value in vars(arguments).items() if name in table and value is not None}


def start_logging(level: str) -> None:
    logging.basicConfig(stream=sys.stderr, format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for name in ("streamcast", "streamcastd"):
        logging.getLogger(name).setLevel(level.upper())
