"""How many streams fit in this machine's memory."""

STREAM_BYTES = 250_000  # of an old stream that reports each minute
OWN_BYTES = 250_000_000  # of the daemon itself
SHARE = 0.5
FEWEST_STREAMS, MOST_STREAMS = 100, 20_000


def fitting_streams(memory: int) -> int:
    """
    >>> fitting_streams(512_000_000), fitting_streams(2_000_000_000), fitting_streams(64_000_000_000)
    (500, 3500, 20000)
    """
    return min(max(int(SHARE * (memory - OWN_BYTES) / STREAM_BYTES) // 100 * 100, FEWEST_STREAMS), MOST_STREAMS)
