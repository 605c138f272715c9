"""Run the streams' refits, and learn outdated models again, on a worker thread: one at a time and spread out."""

import asyncio
import logging
import time
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Executor

from streamcast.checks import brief
from streamcast.fitting.refit import Refit
from streamcast.forecasting.track import Replay
from streamcast.jit import demand
from streamcast.models.base import Forecaster
from streamcast.routing.topics import Key
from streamcastd.fleet.entry import Entry
from streamcastd.fleet.fleet import Fleet
from streamcastd.fleet.observer import Observer

log = logging.getLogger(__name__)

IDLE_SECONDS = 0.02


class Refits(Observer):
    """A window or a history is copied only when the worker is free, so a long queue holds names and no data."""

    def __init__(self, fleet: Fleet, worker: Executor) -> None:
        self._fleet = fleet
        self._worker = worker
        self._due: OrderedDict[Key, Entry] = OrderedDict()
        self._outdated: OrderedDict[Key, Entry] = OrderedDict()
        fleet.observe(self)

    def __len__(self) -> int:
        return len(self._due) + len(self._outdated)

    def stream_added(self, entry: Entry) -> None:
        if any(track.wants_replay for track in entry.tracks):
            self._outdated[entry.key] = entry

    drivers_changed = stream_revised = stream_added

    def step_closed(self, entry: Entry) -> None:
        for track in entry.tracks:
            if track.learner.outdated and track.wants_replay:
                self._outdated[entry.key] = entry
            if track.learner.model.refit_due:
                self._due[entry.key] = entry

    def stream_removed(self, key: Key) -> None:
        self._due.pop(key, None)
        self._outdated.pop(key, None)

    def run_inline(self) -> None:
        """While the journal is replayed, no message waits. Without the kernels, it would take too long."""
        while self._due and not demand.is_compiling():
            key, entry = self._due.popitem(last=False)
            try:
                for model, refit in _refits(entry):
                    refit.run()
                    model.adopt(refit)
            except Exception as error:
                self._fleet.blame(key, entry.seen, error)

    async def run(self) -> None:
        """Learning a history again waits for the compiler, as that is quicker than doing without it."""
        while True:
            relearns = bool(self._outdated) and not demand.is_compiling()
            if self._due:
                await self._paced(self._refit, self._due.popitem(last=False)[1])
            if relearns and self._outdated:
                await self._paced(self._relearn, self._outdated.popitem(last=False)[1])
            if not (self._due or relearns):
                await asyncio.sleep(IDLE_SECONDS)

    async def _paced(self, work: Callable[[Entry], Awaitable[None]], entry: Entry) -> None:
        began = time.monotonic()
        try:
            await work(entry)
        except Exception as error:
            self._fleet.blame(entry.key, time.time(), error)
        # Resting as long as it worked keeps a crowd of streams that fall due together from filling a core.
        await asyncio.sleep(min(time.monotonic() - began, 1.0))

    async def _refit(self, entry: Entry) -> None:
        for model, refit in _refits(entry):
            await asyncio.wrap_future(self._worker.submit(refit.run))
            model.adopt(refit)

    async def _relearn(self, entry: Entry) -> None:
        for track in entry.tracks:
            if track.wants_replay:
                await self._run(replay := Replay(track))
                if track in entry.tracks:
                    replay.adopt()
                    log.debug("Learnt a model of %s again from its history", brief(entry.path))
        if self._fleet.entries.get(entry.key) is entry:
            self._fleet.revise(entry)
            self.step_closed(entry)

    async def _run(self, replay: Replay) -> None:
        stopped = False

        def learn() -> None:
            for _ in replay.run():
                if stopped:
                    return

        try:
            await asyncio.wrap_future(self._worker.submit(learn))
        finally:
            stopped = True


def _refits(entry: Entry) -> Iterator[tuple[Forecaster, Refit]]:
    for track in entry.tracks:
        if (model := track.learner.model).refit_due and (refit := model.begin_refit()):
            yield model, refit
