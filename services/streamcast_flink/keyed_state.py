"""A stream's snapshot and journal in Flink's keyed state."""

import math
from collections.abc import Iterable
from typing import Any

from pyflink.common import Time, Types
from pyflink.datastream import RuntimeContext
from pyflink.datastream.state import ListStateDescriptor, StateTtlConfig, ValueStateDescriptor

from streamcast_flink.streams import RENEWAL


class FlinkState:
    def __init__(self, runtime_context: RuntimeContext, expire: float) -> None:
        snapshot = ValueStateDescriptor("stream", Types.PRIMITIVE_ARRAY(Types.BYTE()))
        journal = ListStateDescriptor("journal", Types.STRING())
        lifetime = Time.milliseconds(math.ceil(1000 * expire * (1 + RENEWAL)))
        # The clock runs on while a job is stopped. A stream that is still there when its sensor reports is kept.
        visibility = StateTtlConfig.StateVisibility.ReturnExpiredIfNotCleanedUp
        for descriptor in (snapshot, journal):
            descriptor.enable_time_to_live(
                StateTtlConfig.new_builder(lifetime).set_state_visibility(visibility).build()
            )
        self._snapshot = runtime_context.get_state(snapshot)
        self._journal = runtime_context.get_list_state(journal)
        backend = getattr(runtime_context, "_keyed_state_backend", None)
        if hasattr(backend, "commit_internal_state"):  # which is not so where Python runs inside Java
            _write_without_waiting(backend)

    def snapshot(self) -> bytes | None:
        return self._snapshot.value()

    def journal(self) -> Iterable[str]:
        return self._journal.get() or ()

    def append(self, entry: str) -> None:
        self._journal.add(entry)

    def replace(self, snapshot: bytes) -> None:
        self._snapshot.update(snapshot)
        self._journal.clear()


def _write_without_waiting(backend: Any) -> None:
    """PyFlink 2.3 waits for Java's answer to each write, which takes longer than a forecast. This replaces two methods.

    Requests are served in order, so reads still see the writes. All are awaited as the bundle ends, and so before any
    checkpoint.
    """
    answers, commit = list[Any](), backend.commit

    def send(bag: Any) -> None:
        if bag is None:
            return
        if bag._cleared:
            answers.append(bag._state_handler.clear(bag._state_key))
        if bag._added_elements:
            answers.append(bag._state_handler.extend(bag._state_key, bag._value_coder.get_impl(), bag._added_elements))
        bag._cleared, bag._added_elements = False, []

    def end_bundle() -> None:
        commit()
        while answers:
            answers.pop().get()

    backend.commit_internal_state, backend.commit = send, end_bundle
