"""What a command wants done to stored streams. A running daemon is told through a table, and answers there."""

import json
from typing import NamedTuple

from streamcast.routing.topics import Key
from streamcastd.state.store import Store

MAX_UNCLAIMED = 100  # outcomes, whose commands were killed


class Order(NamedTuple):
    action: str  # "save", or one of those in `edits`
    keys: list[Key]  # for "rename", each old name and then its new one
    period: tuple[float, float] = (0.0, 0.0)  # to be left out
    stream: bytes = b""  # to be taken in, as `dumps`
    gained: int = 0  # of its readings, those that are new


class Outcome(NamedTuple):
    notes: list[str]  # for the user
    refusal: str = ""


def place(store: Store, order: Order) -> int:
    with store.transaction():
        store.query("DELETE FROM orders WHERE id <= (SELECT max(id) FROM orders) - ?", MAX_UNCLAIMED)
        text = json.dumps(order._replace(stream=b"")._asdict(), default=bytes.decode)
        store.query("INSERT INTO orders VALUES (NULL, ?, ?, ?, NULL)", store.last_seq(), text, order.stream)
        return int(store.query("SELECT last_insert_rowid()")[0][0])


def first_waiting(store: Store) -> tuple[int, int, Order] | None:
    """Its number, the last message before it, and the order."""
    for number, seq, text, stream in store.query("SELECT id, seq, json, stream FROM orders WHERE outcome IS NULL"):
        order = Order(**json.loads(text))
        return number, seq, order._replace(keys=[Key(*key) for key in order.keys], stream=stream)
    return None


def is_waiting(store: Store, number: int) -> bool:
    return bool(store.query("SELECT 1 FROM orders WHERE id = ? AND outcome IS NULL", number))


def answer(store: Store, number: int, outcome: Outcome) -> None:
    store.query("UPDATE orders SET outcome = ?, stream = x'' WHERE id = ?", json.dumps(outcome), number)


def withdraw(store: Store, number: int) -> Outcome | None:
    """If it has no outcome, it has not been carried out, and now never will be."""
    with store.transaction():
        rows = store.query("SELECT outcome FROM orders WHERE id = ? AND outcome IS NOT NULL", number)
        store.query("DELETE FROM orders WHERE id = ?", number)
    return Outcome(*json.loads(rows[0][0])) if rows else None
