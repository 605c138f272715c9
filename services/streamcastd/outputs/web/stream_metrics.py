"""Prometheus metrics for each stream. They are given only on request, and for a limited number of streams."""

import asyncio
from collections.abc import Iterator
from typing import Any

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamcast.periods.calendar import NAMES
from streamcastd.outputs.overview import Overview

MAX_STREAMS = 500
LABELS = ("topic", "source", "field")
NEXT_STEP = {
    "value": "The last closed step",
    "forecast": "The forecast of the next step",
    "lower": "Its lower bound",
    "upper": "Its upper bound",
    "alerts": "Open alerts",
}
PERIODS = {"period": "A period's total or mean", "period_kwh": "A power's energy in a period"}


class StreamMetrics(Collector):
    def __init__(self) -> None:
        self._families = {name: _family(name, meaning, LABELS) for name, meaning in NEXT_STEP.items()}
        self._families |= {name: _family(name, text, (*LABELS, "period", "figure")) for name, text in PERIODS.items()}
        self._left_out = GaugeMetricFamily("streamcast_streams_left_out", f"Streams past the first {MAX_STREAMS}")

    async def gather(self, overview: Overview, search: str) -> None:
        total, answers = overview.answers(search, MAX_STREAMS)
        self._left_out.add_metric([], max(total - MAX_STREAMS, 0))
        for labels, next_step, summary in answers:
            for name, value in next_step.items():
                self._add(name, [*labels], value)
            for name, periods in (("period", summary), ("period_kwh", summary.get("kwh", {}))):
                for period in NAMES:
                    for figure, value in (periods.get(period) or {}).items():
                        self._add(name, [*labels, period, figure], value)
            await asyncio.sleep(0)

    def collect(self) -> Iterator[Metric]:
        yield from (*self._families.values(), self._left_out)

    def _add(self, name: str, labels: list[str], value: Any) -> None:
        if isinstance(value, int | float):
            self._families[name].add_metric(labels, value)


def _family(name: str, meaning: str, labels: tuple[str, ...]) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"streamcast_stream_{name}", meaning, labels=labels)
