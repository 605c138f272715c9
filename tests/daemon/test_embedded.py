import asyncio

import aiomqtt

from streamcastd.broker.embedded import embedded_broker
from streamcastd.settings.address import LOOPBACK, Address
from tests.brokers import PATIENCE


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
