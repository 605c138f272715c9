"""Show forecast messages as they come: a live chart on a terminal, plain lines anywhere else."""

import contextlib
from collections import deque
from collections.abc import Iterator
from typing import Any, Protocol, TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from streamcast.spelling.durations import format_duration

Message = dict[str, Any]
MAX_HISTORY = 300
AXIS_WIDTH = 8


class View(Protocol):
    def show(self, message: Message) -> None: ...

    def stays(self, note: str) -> bool:
        """There are no more messages. Says whether someone is watching, who is then shown the note."""


@contextlib.contextmanager
def open_view(title: str, where: str, out: TextIO) -> Iterator[View]:
    console = Console(file=out)
    if not out.isatty() or console.is_dumb_terminal:
        print(title, where, sep="\n", file=out, flush=True)
        yield Lines(out)
        return
    chart = Chart(title, where, console)
    with Live(chart, console=console, refresh_per_second=10):
        yield chart


class Lines:
    def __init__(self, out: TextIO) -> None:
        self._out = out

    def show(self, message: Message) -> None:
        print(
            f"{message['time']}  value {message['value']:.2f}  forecast {message['forecast'][0]:.2f}  "
            f"{message['coverage']:.0%} interval {_interval(message, 0)}  skill {_skill(message)}",
            file=self._out,
            flush=True,
        )

    def stays(self, note: str) -> bool:
        if self._out.isatty():
            print(f"{note} Stop: Ctrl-C", file=self._out, flush=True)
        return self._out.isatty()


class Chart:
    def __init__(self, title: str, where: str, console: Console) -> None:
        self._title, self._where, self._console = title, where, console
        self._note = ""
        self._history: deque[float] = deque(maxlen=MAX_HISTORY)
        self._frame: tuple[Message, list[float]] | None = None  # replaced whole, as another thread draws it

    def show(self, message: Message) -> None:
        self._history.append(message["value"])
        self._frame = message, list(self._history)

    def stays(self, note: str) -> bool:
        self._note = f"{note}\n"
        return True

    def __rich__(self) -> Panel:
        body: Group | str = "Waiting for the first forecast…"
        if self._frame:
            message, history = self._frame
            footer = Text.assemble((self._note, "bold"), (f"{self._where}\nStop: Ctrl-C", "dim"))
            body = Group(self._plot(message, history), "", _summary(message), "", footer)
        return Panel(body, title=Text(self._title), border_style="cyan")

    def _plot(self, message: Message, history: list[float]) -> Text:
        forecast, rows = message["forecast"], max(4, min(16, self._console.height - 13))
        history = history[-max(self._console.width - AXIS_WIDTH - len(forecast) - 6, 1) :]
        bands = [
            (f if low is None else low, f if high is None else high)
            for f, low, high in zip(forecast, message["lower"], message["upper"], strict=True)
        ]
        shown = [*history, *forecast, *(edge for band in bands for edge in band)]
        bottom, height = min(shown), (max(shown) - min(shown)) / (rows - 1) or 1.0

        def row_of(value: float) -> int:
            return round((value - bottom) / height)

        plot = Text(no_wrap=True, overflow="crop")
        for row in reversed(range(rows)):
            plot.append(
                f"{bottom + row * height:{AXIS_WIDTH - 2}.1f} │" if row % 3 == 0 else "│".rjust(AXIS_WIDTH), "dim"
            )
            plot.append("".join("•" if row_of(value) == row else " " for value in history))
            for point, (low, high) in zip(forecast, bands, strict=True):
                inside = row_of(low) <= row <= row_of(high)
                plot.append(*(("●", "bold cyan") if row_of(point) == row else ("░" if inside else " ", "blue")))
            plot.append("\n")
        return plot.append("past ".rjust(AXIS_WIDTH + len(history)), "dim").append("▏forecast", "cyan")


def _summary(message: Message) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim")
    table.add_row("Latest", f"{message['value']:.2f}", message["time"])
    for ahead in (1, len(message["forecast"])):
        interval = f"{message['coverage']:.0%} interval {_interval(message, ahead - 1)}"
        table.add_row(
            f"In {format_duration(ahead * message['step'])}", f"{message['forecast'][ahead - 1]:.2f}", interval
        )
    table.add_row("Skill", _skill(message), "above 0 beats repeating the last value")
    return table


def _interval(message: Message, i: int) -> str:
    return "not known yet" if message["lower"][i] is None else f"{message['lower'][i]:.2f} to {message['upper'][i]:.2f}"


def _skill(message: Message) -> str:
    return "not known yet" if message["skill"] is None else f"{message['skill']:+.2f}"
