"""`streamcast rename`."""

import argparse

from streamcast_cli.names import renamed
from streamcast_cli.orders import carry_out, clear_topics
from streamcast_cli.stored import state_of
from streamcastd.state.orders import Order


def main(arguments: argparse.Namespace) -> None:
    config, folder = state_of(arguments)
    pairs = renamed(folder, config, arguments.old, arguments.new)
    carry_out(folder, config, Order("rename", [key for pair in pairs.items() for key in pair]))
    clear_topics(folder, config, list(pairs))
