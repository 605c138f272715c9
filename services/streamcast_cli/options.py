"""Flags made from the tables of settings, and a parser that names the nearest right flag."""

import argparse
import logging
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

from streamcast import checks
from streamcast.forecasting.settings import Setting
from streamcastd.settings.table import LISTS


class Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # An abbreviation that works today would break when a later flag shares it.
        super().__init__(allow_abbrev=False, **kwargs)

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words = sys.argv[1:] if args is None else args
        parsed, unknown = super().parse_known_args(_with_negatives_joined(words), namespace)
        if unknown:
            word = unknown[0].partition("=")[0]
            hint = checks.suggestion(word, self._option_string_actions) if word.startswith("-") else ""
            self.error(f"unknown argument {word!r}{hint}")
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        if wrong := re.search(r"invalid choice: '(.*)' \(choose from (.*)\)", message):
            message += checks.suggestion(wrong[1], re.findall(r"[\w-]+", wrong[2]))
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def _with_negatives_joined(words: Sequence[str]) -> list[str]:
    """argparse would take a value such as -33.9,151.2 for a flag."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def add_settings(
    parser: argparse.ArgumentParser, title: str, table: Mapping[str, Setting], repeatable: tuple[str, ...] = LISTS
) -> None:
    group = parser.add_argument_group(title)
    for name, setting in table.items():
        flag = "--" + name.replace("_", "-")
        if setting.metavar:
            action = "append" if name in repeatable else "store"
            group.add_argument(flag, action=action, metavar=setting.metavar, help=setting.help)
        else:
            group.add_argument(flag, action="store_const", const=True, help=setting.help)


def add_file_options(parser: argparse.ArgumentParser, many: bool = False) -> None:
    what = "CSV, .xlsx, JSON, Parquet, Apple Health's or Green Button's XML, a folder or zip, or - for standard input"
    parser.add_argument("file", metavar="FILE", nargs="+" if many else None, help=what)
    add = parser.add_argument_group("reading the file").add_argument
    add("--column", metavar="NAME", help="the column of values, by name or position, if there are several")
    add("--series", metavar="NAME", help="the series, if there are several; * reads them as one")
    add("--time-column", metavar="NAME", help="the column of times (default: found)")
    add(
        "--date-order", choices=("dmy", "mdy", "ymd"), help="for dates such as 01/02/2026, if the file does not show it"
    )
    add("--decimal", choices=("point", "comma"), help="for numbers such as 1,234, if the file does not show it")
    add(
        "--missing",
        metavar="VALUE",
        action="append",
        help="a value that means 'no reading'; may be repeated; none keeps -999",
    )
    add("--sheet", metavar="NAME", help="of a workbook (default: the first with readings)")


def add_output_options(parser: argparse.ArgumentParser, plot: str | None) -> None:
    parser.add_argument("--format", choices=("table", "json", "csv"), default="table", help="(default: table)")
    if plot:
        parser.add_argument("--plot", metavar="IMAGE", help=plot)


def given(arguments: argparse.Namespace, table: Mapping[str, Setting]) -> dict[str, Any]:
    """The settings of `table` that were given as flags."""
    return {name: value for name, value in vars(arguments).items() if name in table and value is not None}


def start_logging(level: str) -> None:
    logging.basicConfig(stream=sys.stderr, format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for name in ("streamcast", "streamcastd", "streamcast_flink"):
        logging.getLogger(name).setLevel(level.upper())
