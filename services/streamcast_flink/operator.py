"""The operator: decode, key by stream, and run a `Stream` in keyed state."""

import gc
import logging
import math
import time
from collections.abc import Callable, Iterator
from os import PathLike
from typing import Any

from pyflink.common import Types
from pyflink.datastream import DataStream, KeyedProcessFunction, OutputTag, ProcessFunction, RuntimeContext

from streamcast.checks import brief
from streamcast.payloads.collector import Refused
from streamcast_flink.forecasting import Plan, split
from streamcast_flink.keyed_state import FlinkState
from streamcast_flink.lines import parse
from streamcast_flink.streams import Outcome, Streams
from streamcastd.fleet.complaints import Complaints
from streamcastd.settings.config import load_config

log = logging.getLogger(__name__)

WARNINGS = OutputTag("streamcast-warnings", Types.STRING())
GC_THRESHOLD = 100_000  # new objects: with the usual 700, collections would walk the loaded streams all the time
_NO_STREAM = ""  # the key under which the decoder's warnings travel, as only the last operator's can be read


def forecast(
    messages: DataStream,
    config: str | PathLike[str] | None = None,
    *,
    clock: bool = False,
    uid: str = "streamcast",
    **settings: Any,
) -> DataStream:
    """Turn lines of `{"topic", "payload", "time"}` into forecast messages, as JSON text.

    Each topic's messages must come in order, from one subtask. `config` is the daemon's TOML file, and `settings` are
    its keys. With `clock`, the input's watermarks also close the steps of a silent sensor. `uid` names the state in
    savepoints. What is skipped is counted in the metrics and told in the task managers' logs.
    """
    return forecast_by(
        Plan.of(load_config(settings, {}, None if config is None else str(config))), messages, clock, uid
    )


def forecast_by(
    plan: Plan, messages: DataStream, clock: bool, uid: str = "streamcast", show_warnings: bool = False
) -> DataStream:
    """With `show_warnings`, the caller must read the side output `WARNINGS`, or PyFlink takes them for forecasts."""
    # At any other parallelism Flink would deal the messages out in turn, and a topic's would overtake each other.
    upstream = messages._j_data_stream.getParallelism()
    parcels = messages.process(Decode(plan), Types.TUPLE([Types.STRING(), Types.STRING()])).set_parallelism(upstream)
    keyed = parcels.uid(f"{uid}-decode").name("decode").key_by(lambda parcel: parcel[0], Types.STRING())
    return keyed.process(Forecast(plan, clock, show_warnings), Types.STRING()).uid(uid).name("forecast")


class Tally:
    """Count each kind of trouble in Flink's metrics, and let one warning of it through each minute."""

    def __init__(self, runtime_context: RuntimeContext) -> None:
        self._group, self._complaints = runtime_context.get_metrics_group().add_group("streamcast"), Complaints()
        self._counters: dict[str, Any] = {}

    def count(self, kind: str, count: int = 1) -> None:
        if kind not in self._counters:
            self._counters[kind] = self._group.counter(kind)
        self._counters[kind].inc(count)

    def warn(self, kind: str, text: str, count: int = 1) -> list[str]:
        self.count(kind, count)
        suffix = self._complaints.admit(kind, time.time())
        return [] if suffix is None else [text + suffix]


class Decode(ProcessFunction):  # type: ignore[misc]
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def open(self, runtime_context: RuntimeContext) -> None:
        self._router, self._tally = self._plan.router(), Tally(runtime_context)

    def process_element(self, text: str | bytes, _ctx: Any) -> Iterator[tuple[str, str]]:
        try:
            parcels = split(parse(text), self._plan, self._router)
        except Refused as refusal:
            warnings = self._tally.warn(refusal.limit or "no_reading", f"Skipped {brief(text)}: {refusal}")
        except Exception as error:
            warnings = self._tally.warn("error", f"Skipped {brief(text)}: reading it failed with {brief(error)}")
        else:
            yield from parcels
            return
        yield from ((_NO_STREAM, warning) for warning in warnings)


class Forecast(KeyedProcessFunction):  # type: ignore[misc]
    def __init__(self, plan: Plan, clock: bool, show_warnings: bool) -> None:
        self._plan, self._clock, self._show_warnings = plan, clock, show_warnings

    def open(self, runtime_context: RuntimeContext) -> None:
        self._state, self._tally = FlinkState(runtime_context, self._plan.expire), Tally(runtime_context)
        self._streams = Streams(self._plan, self._clock)
        gc.set_threshold(GC_THRESHOLD)

    def process_element(self, parcel: tuple[str, str], ctx: Any) -> Iterator[Any]:
        key, readings = parcel
        if key == _NO_STREAM:
            yield from self._tell([readings])
        else:
            yield from self._apply(ctx, lambda: self._streams.learn(key, self._state, readings, time.time()))

    def on_timer(self, timestamp: int, ctx: Any) -> Iterator[Any]:
        # The watermark that ends a job says nothing of how long the sensors were silent.
        if self._clock and ctx.timer_service().current_watermark() < 2**62:
            key = ctx.get_current_key()
            yield from self._apply(
                ctx, lambda: self._streams.tick(key, self._state, timestamp / 1000, time.time()), True
            )

    def _apply(self, ctx: Any, work: Callable[[], Outcome | None], ringing: bool = False) -> Iterator[Any]:
        key, timers = ctx.get_current_key(), ctx.timer_service()
        try:
            outcome = work()
        except (ValueError, TypeError, ArithmeticError, LookupError, AssertionError) as error:
            # Failing the task would replay the same message for ever, and stop every other stream.
            yield from self._tell(self._tally.warn("error", f"Stream {brief(key)}: {brief(error)}"))
            return
        if outcome is None:
            return
        # A message that comes after the watermark has passed its step may well have more behind it.
        if self._clock and outcome.deadline < math.inf:
            due = 1000 * (math.floor(outcome.deadline) + 1)  # a step's readings then share a timer or two
            if ringing or due > timers.current_watermark():
                timers.register_event_time_timer(due)
        if outcome.late:
            text = f"Dropped a reading of {brief(key)}, as its step had closed: is the input in order?"
            yield from self._tell(self._tally.warn("late", text, outcome.late))
        yield from outcome.messages

    def _tell(self, warnings: list[str]) -> Iterator[Any]:
        for warning in warnings:
            log.warning("%s", warning)
            if self._show_warnings:
                yield WARNINGS, warning
