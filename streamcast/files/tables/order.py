"""The order of day, month and year, settled from all of a file's dates."""

import numpy as np

from streamcast import checks
from streamcast.spelling import times


def days_of(lines: dict[str, int], order: str | None) -> list[int]:
    """Since the epoch, for valid dates with the line on which each came first."""
    options = {text: times.readings_of(text) for text in lines}
    orders = [order] if order else [o for o in times.ORDERS if all(o in found for found in options.values())]
    if not orders or any(orders[0] not in found for found in options.values()):
        raise ValueError(_contradiction(lines, order))
    if len(orders) > 1:
        orders = _plausible(orders, options)
    return [found[orders[0]] for found in options.values()]


def _plausible(orders: list[str], options: dict[str, dict[str, int]]) -> list[str]:
    """Narrow down the orders in which every date is valid, or raise."""
    days = {order: np.array([found[order] for found in options.values()]) for order in orders}
    if all(np.array_equal(days[orders[0]], days[order]) for order in orders):
        return orders
    if "ymd" in orders:  # two-digit years: the wrong order puts consecutive days years apart
        spans = {order: np.ptp(days[order]) for order in orders}
        others = min(span for order, span in spans.items() if order != "ymd")
        if others > 3 * spans["ymd"]:
            return ["ymd"]
        if spans["ymd"] > 3 * others or ("dmy" in orders and "." in next(iter(options))):
            orders = [order for order in orders if order != "ymd"]
    in_order = [order for order in orders if len(set(np.sign(np.diff(days[order])))) == 1]
    if len(in_order) == 1 and len(options) > 5:
        return in_order
    doubtful = [text for text, found in options.items() if len({found[order] for order in orders}) > 1]
    if not doubtful or ("dmy" in orders and "." in doubtful[0]):  # nobody who writes dots puts the month first
        return orders
    choices = " or ".join(f"--date-order {order}" for order in orders)
    raise ValueError(
        f"no date in the file shows the order of day and month in {checks.brief(doubtful[0])}: give {choices}"
    )


def _contradiction(lines: dict[str, int], order: str | None) -> str:
    def example(order: str) -> str:
        text = next(text for text in lines if order not in times.readings_of(text))
        return f"{checks.brief(text)} on line {lines[text]:,}"

    if order:
        return f"{example(order)} is not a date in the order {order}: check --date-order"
    return f"{example('dmy')} cannot have the day first, and {example('mdy')} cannot have the month first: correct one"
