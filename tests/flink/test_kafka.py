"""What surrounds the Kafka connector, on a real local cluster. The connector itself is not at hand."""

import json
import socket
import sys

import pytest
from pyflink.common import Types
from pyflink.common.serialization import RowFieldExtractorSchema
from pyflink.datastream import StreamExecutionEnvironment
from pyflink.java_gateway import get_gateway

from streamcast_flink import forecast
from streamcast_flink.kafka import KEY, VALUE, check_reachable, input_schema, with_keys
from tests import fleet


def test_one_server_that_answers_is_enough_and_none_is_named():
    with socket.socket() as closed, socket.create_server(("127.0.0.1", 0)) as listening:
        closed.bind(("127.0.0.1", 0))
        down, up = (f"127.0.0.1:{each.getsockname()[1]}" for each in (closed, listening))
        check_reachable(f"{down}, PLAINTEXT://{up}")
        with pytest.raises(ValueError, match=f"{down}: Connection refused; 'kafka' is not HOST:PORT"):
            check_reachable(f"{down},kafka")


def test_a_null_record_is_passed_over():
    jvm = get_gateway().jvm
    collected = jvm.java.util.ArrayList()
    collector = jvm.org.apache.flink.api.common.functions.util.ListCollector(collected)
    for value in (None, b"{}"):
        input_schema()._j_deserialization_schema.deserialize(value, collector)
    assert list(collected) == [b"{}"]


def test_bytes_give_forecasts_that_are_keyed_by_their_stream():
    env = StreamExecutionEnvironment.get_execution_environment().set_parallelism(1)
    env.set_python_executable(sys.executable)
    lines = env.from_collection(["\xff", *fleet.lines(range(20)).splitlines()], Types.STRING())
    values = lines.map(lambda line: line.encode("latin-1"), Types.PRIMITIVE_ARRAY(Types.BYTE()))
    records = with_keys(forecast(values, model="naive"))
    keys = {}
    with records.execute_and_collect() as rows:
        while rows._j_closeable_iterator.hasNext():
            row = rows._j_closeable_iterator.next()  # Java's own, as the sink would get it
            key, value = (RowFieldExtractorSchema(i)._j_serialization_schema.serialize(row) for i in (KEY, VALUE))
            keys.setdefault(json.loads(value)["topic"], set()).add(bytes(key))
    assert keys.keys() == fleet.expected(range(20), model="naive").keys()
    assert len(set().union(*keys.values())) == sum(map(len, keys.values())) == len(keys)
