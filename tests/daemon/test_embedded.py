import asyncio
import json
import signal

import aiomqtt

from streamcastd.broker.embedded import embedded_broker, free_port
from streamcastd.settings.address import LOOPBACK, Address
from tests.brokers import PATIENCE, Client, Running, send_series, streamcast
from tests.series import T0


def test_clients_that_connect_while_others_subscribe_are_all_served():
    async def join(port, number):
        await asyncio.sleep(0.002 * number)
        async with aiomqtt.Client(LOOPBACK, port, timeout=PATIENCE) as client:
            for part in range(10):
                await client.subscribe(f"own/{number}/{part}")
        return number

    async def crowd():
        async with (
            embedded_broker(Address.parse("embedded:0")) as address,
            aiomqtt.Client(LOOPBACK, address.port, timeout=PATIENCE) as first,
        ):
            for number in range(10):
                await first.publish(f"kept/{number}", b"1", qos=1, retain=True)
                await first.subscribe(f"kept/{number}")
            return await asyncio.gather(*(join(address.port, number) for number in range(10)))

    assert asyncio.run(crowd()) == list(range(10))


def test_what_it_has_acknowledged_outlives_a_kill_and_counts_once(tmp_path, plain_daemons):
    port, batch = free_port(), json.dumps([{"time": T0 + 60 * i, "value": i} for i in range(500)])
    flags = "--broker", f"embedded:{port}", "--state", tmp_path / "state", "--topic", "in/#", "--model", "naive"
    with Running(tmp_path, *flags).online() as daemon, Client(port) as client:
        client.send("in/bare", "1", retain=True)
        send_series(client, "elsewhere", [1])
        for sent in [client.paho.publish(f"in/{i}", batch, qos=1) for i in range(40)]:
            sent.wait_for_publish(PATIENCE)
        daemon.stop(signal.SIGKILL)
    listed = json.loads(streamcast("list", "--state", tmp_path / "state", "--format", "json").stdout)
    assert {row["topic"]: row["n"] for row in listed} == {"in/bare": 1} | {f"in/{i}": 500 for i in range(40)}
