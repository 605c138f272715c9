"""Prometheus metrics. None has a label for each stream, so their number does not grow with the fleet."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

if TYPE_CHECKING:
    from streamcastd.daemon import Daemon

PROBLEMS = (
    *("no_reading", "max_payload", "max_depth", "max_fields", "max_streams", "max_queue"),
    *("long_name", "long_batch", "error", "cannot_save"),
)


class DaemonCollector(Collector):
    def __init__(self, daemon: "Daemon") -> None:
        self._daemon = daemon

    def collect(self) -> Iterator[Metric]:
        daemon, hub = self._daemon, self._daemon.hub
        for name, meaning, value in (
            ("online", "1 while subscribed at the broker", daemon.online.is_set()),
            ("save_failing", "1 while the state cannot be saved", daemon.keeper.failing),
            ("streams", "Streams in memory", len(hub.entries)),
            ("queued_messages", "Messages waiting to be learnt", len(daemon.inbox.messages)),
            ("queued_refits", "Streams waiting for a refit", len(hub.refits_due)),
        ):
            yield GaugeMetricFamily(f"streamcast_{name}", meaning, value)
        for name, meaning, value in (
            ("messages", "Messages received", hub.messages),
            ("readings", "Readings given to streams", hub.readings),
            ("late_readings", "Readings dropped because their step had closed", hub.late),
            ("forecasts", "Forecasts published", hub.forecasts),
            ("snapshots", "Snapshots written", daemon.keeper.snapshots),
        ):
            yield CounterMetricFamily(f"streamcast_{name}", meaning, value)
        problems = CounterMetricFamily("streamcast_problems", "Refusals, limits reached and errors", labels=["kind"])
        for kind in PROBLEMS:
            problems.add_metric([kind], hub.complaints.counts[kind])
        yield problems


def registry_for(daemon: "Daemon") -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(DaemonCollector(daemon))
    ProcessCollector(registry=registry)
    return registry
