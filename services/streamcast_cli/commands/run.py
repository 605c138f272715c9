"""`streamcast run`."""

import argparse
import os

from streamcast import engine
from streamcast_cli.options import given, start_logging
from streamcastd.settings.config import Config, load_config
from streamcastd.settings.table import SETTINGS
from streamcastd.tasks import run_until_signal


def main(arguments: argparse.Namespace) -> None:
    config = load_config(given(arguments, SETTINGS), os.environ, arguments.config)
    os.environ[engine.VARIABLE] = config.engine
    start_logging(config.log_level)
    run_until_signal(_serve(config))


async def _serve(config: Config) -> None:
    from streamcastd.serving import serve  # after the signal handlers are in place, as it takes a while

    await serve(config)
