"""Prometheus metrics. None has a label for each stream, so their number does not grow with the fleet."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamcastd.outputs.overview import Overview

PROBLEMS = (
    *("no_reading", "max_payload", "max_depth", "max_fields", "max_streams", "max_queue"),
    *("long_name", "long_batch", "error", "cannot_save", "cannot_sync", "unreadable", "unrestored", "displaced"),
    *("long_future", "far_future"),
    *("withheld", "denied", "lost_session", "weather", "home_assistant", "fitbit"),
)
GAUGES = {
    "online": "1 while subscribed at the broker",
    "healthy": "1 while messages are learnt and forecasts delivered",
    "save_failing": "1 while the state cannot be saved",
    "streams": "Streams in memory",
    "queued_messages": "Messages waiting to be learnt",
    "queued_refits": "Streams waiting for a refit",
}
COUNTERS = {
    "messages": "Messages received",
    "readings": "Readings given to streams",
    "late_readings": "Readings dropped because their step had closed",
    "error_codes": "Readings that were error codes",
    "forecasts": "Forecasts published",
    "snapshots": "Snapshots written",
}


class DaemonCollector(Collector):
    def __init__(self, overview: Overview) -> None:
        self._overview = overview

    def collect(self) -> Iterator[Metric]:
        figures = self._overview.figures()
        for name, meaning in GAUGES.items():
            yield GaugeMetricFamily(f"streamcast_{name}", meaning, figures[name])
        for name, meaning in COUNTERS.items():
            yield CounterMetricFamily(f"streamcast_{name}", meaning, figures[name])
        problems = CounterMetricFamily("streamcast_problems", "Refusals, limits reached and errors", labels=["kind"])
        for kind in PROBLEMS:
            problems.add_metric([kind], figures["problems"].get(kind, 0))
        yield problems
        alerts = GaugeMetricFamily("streamcast_alerts", "Open alerts", labels=["kind"])
        for kind, count in figures["alerts"].items():
            alerts.add_metric([kind], count)
        yield alerts


def registry_for(overview: Overview) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(DaemonCollector(overview))
    ProcessCollector(registry=registry)
    return registry
