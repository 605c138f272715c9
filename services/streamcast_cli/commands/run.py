"""`streamcast run`."""

import argparse
import asyncio
import os
from functools import partial

from streamcast import engine
from streamcast_cli.options import given, start_logging
from streamcastd.settings.config import load_config
from streamcastd.settings.table import SETTINGS
from streamcastd.tasks import run_until_signal


def main(arguments: argparse.Namespace) -> None:
    read_config = partial(load_config, given(arguments, SETTINGS), dict(os.environ), arguments.config)
    config, hangup = read_config(), asyncio.Event()
    os.environ[engine.VARIABLE] = config.engine
    start_logging(config.log_level)

    async def serve() -> None:
        from streamcastd.serving import Service  # after the signal handlers are in place, as it takes a while

        await Service(config, read_config, hangup).run()

    run_until_signal(serve(), hangup)
