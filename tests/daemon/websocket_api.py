"""A stand-in for Home Assistant's WebSocket API, which sends whatever a test gives it."""

import asyncio
import time
from datetime import datetime

from aiohttp import web

from streamcast.routing.dating import Delivery
from streamcastd.outside.home_assistant.connection import Connection
from streamcastd.tasks import race
from tests.daemon.offline import Offline


class WebSocketApi:
    def __init__(self, states, registry=()):
        self.states, self.registry = states, list(registry)
        self.history, self.metadata, self.statistics = {}, {}, {}  # by entity
        self.forecast = []
        self.subscriptions = {}
        self.connections = 0

    def run(self, scenario, **settings):
        """Beside a daemon with no broker, until `scenario(daemon)` returns."""

        async def main():
            (application := web.Application()).router.add_get("/api/websocket", self._serve)
            await (runner := web.AppRunner(application, shutdown_timeout=0.1)).setup()
            await web.TCPSite(runner, "127.0.0.1", 0).start()
            url = f"http://127.0.0.1:{runner.addresses[0][1]}"
            self.daemon = Offline(home_assistant_url=url, home_assistant_token="t", timezone="UTC", **settings)
            connection = Connection(self.daemon.fleet, self.daemon.house, self.daemon.config, self._deliver)
            try:
                async with asyncio.timeout(60):
                    await race(scenario(self.daemon), connection.run())
            finally:
                await runner.cleanup()

        asyncio.run(main())
        return self.daemon

    async def send(self, command, event):
        for number in [number for number, each in self.subscriptions.items() if each == command]:
            await self._socket.send_json({"id": number, "type": "event", "event": event})

    def _deliver(self, topic, payload):
        self.daemon.receive(topic, payload, Delivery.LIVE)
        self.daemon.inbox.work_for(600)

    async def _serve(self, request):
        self._socket = socket = web.WebSocketResponse()
        self.connections += 1
        await socket.prepare(request)
        await socket.send_json({"type": "auth_required"})
        await socket.receive_json()
        await socket.send_json({"type": "auth_ok"})
        async for frame in socket:
            asked = frame.json()
            await socket.send_json({"id": asked["id"], "success": True, "result": self._answer(asked)})
            if asked["type"] == "subscribe_entities":
                await self.send(asked["type"], {"a": self.states})
            elif asked["type"] == "weather/subscribe_forecast":
                await self.send(asked["type"], {"forecast": self.forecast})
        return socket

    def _answer(self, asked):
        (entity,) = asked.get("entity_ids") or asked.get("statistic_ids") or [None]
        match asked["type"]:
            case "get_config":
                return {"time_zone": "UTC"}
            case "config/entity_registry/list":
                return self.registry
            case "history/history_during_period" if entity in self.history:
                times = (datetime.fromisoformat(asked[key]).timestamp() for key in ("start_time", "end_time"))
                return self.history[entity](*times)
            case "recorder/get_statistics_metadata":
                return self.metadata.get(entity, [])
            case "recorder/statistics_during_period":
                return self.statistics[entity]
            case "unsubscribe_events":
                del self.subscriptions[asked["subscription"]]
            case command if "subscribe" in command:
                self.subscriptions[asked["id"]] = command
        return {}


async def until(condition):
    while not condition():
        await asyncio.sleep(0.01)


def hours_ahead(temperature):
    times = (datetime.fromtimestamp(time.time() + 3600 * hour).astimezone() for hour in range(1, 25))
    return [{"datetime": moment.isoformat(), "temperature": temperature} for moment in times]
