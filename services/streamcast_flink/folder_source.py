"""A folder's lines as a Flink stream. Timers pace the reading, and keyed state keeps the place in each file."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pyflink.common import Types
from pyflink.datastream import (
    DataStream,
    KeyedProcessFunction,
    RuntimeContext,
    SourceFunction,
    StreamExecutionEnvironment,
)
from pyflink.datastream.state import ValueStateDescriptor
from pyflink.java_gateway import get_gateway

from streamcast_flink.folder import read_piece

POLL_MILLISECONDS = 500


def folder_lines(env: StreamExecutionEnvironment, folder: Path, watch: bool) -> DataStream:
    """To the files' end; or, with `watch`, for ever."""
    start = _heartbeat(env) if watch else env.from_collection(["start"], Types.STRING())
    keyed = start.uid("streamcast-start").key_by(lambda _: 0, Types.INT())
    reader = keyed.process(ReadFolder(folder, watch), Types.STRING())
    return reader.uid("streamcast-folder").name("read folder").set_parallelism(1)


def _heartbeat(env: StreamExecutionEnvironment) -> DataStream:
    """An element a second. A source cannot be written in Python, so this is one of Java's.

    Timers alone do not keep the reading going: a checkpoint can fall between one and the setting of the next.
    """
    datagen = get_gateway().jvm.org.apache.flink.streaming.api.functions.source.datagen
    source = datagen.DataGeneratorSource(datagen.RandomGenerator.stringGenerator(1), 1, None)
    return env.add_source(SourceFunction(source), "heartbeat", Types.STRING()).set_parallelism(1)


class ReadFolder(KeyedProcessFunction):  # type: ignore[misc]
    def __init__(self, folder: Path, watch: bool) -> None:
        self._folder, self._watch = folder, watch

    def open(self, runtime_context: RuntimeContext) -> None:
        self._positions = runtime_context.get_state(ValueStateDescriptor("positions", Types.STRING()))

    def process_element(self, _beat: str, ctx: Any) -> None:
        self._wake(ctx, 0, soon=False)

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[str]:
        positions = json.loads(self._positions.value() or "{}")
        lines = read_piece(self._folder, positions, growing=self._watch)
        self._positions.update(json.dumps(positions))
        if lines or self._watch:
            self._wake(ctx, timestamp, soon=bool(lines))
        yield from lines

    def _wake(self, ctx: Any, last: int, soon: bool) -> None:
        timers = ctx.timer_service()
        if self._watch:
            now = max(timers.current_processing_time(), last)
            tick = now - now % POLL_MILLISECONDS  # on a grid, timers that meet become one
            timers.register_processing_time_timer(now + 1 if soon else tick + POLL_MILLISECONDS)
        else:
            timers.register_event_time_timer(last + 1)  # a job that ends runs these first, and drops the others
