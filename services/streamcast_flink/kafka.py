"""Kafka topics as the job's source and sink. They need the connector's jar, and no test runs that."""

import socket

import orjson
from pyflink.common import Duration, Row, Types, WatermarkStrategy
from pyflink.common.serialization import ByteArraySchema, RowFieldExtractorSchema
from pyflink.datastream import DataStream, StreamExecutionEnvironment
from pyflink.datastream.connectors import DeliveryGuarantee, kafka

KEY, VALUE = range(2)
CONNECT_SECONDS = 10


def check_reachable(servers: str) -> None:
    """The connector waits a minute before it fails, and meanwhile the job looks as if it worked."""
    causes = []
    for server in map(str.strip, servers.split(",")):
        host, _, port = server.rpartition("://")[2].rpartition(":")
        if not (host and port.isdecimal() and int(port) < 2**16):
            causes.append(f"{server!r} is not HOST:PORT")
            continue
        try:
            with socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS):
                return
        except OSError as error:
            causes.append(f"{server}: {error.strerror or error}")
    raise ValueError(f"cannot reach Kafka ({'; '.join(causes)}): start it, or check --kafka")


def input_schema() -> ByteArraySchema:
    """It passes over a record whose value is null, on which the schema for strings would fail the job."""
    return ByteArraySchema()


def with_keys(forecasts: DataStream) -> DataStream:
    """Kafka keeps the order only among records with one key, so each stream's forecasts get its own."""
    as_bytes = Types.PRIMITIVE_ARRAY(Types.BYTE())
    return forecasts.map(_record, Types.ROW([as_bytes, as_bytes])).uid("streamcast-keys")


def _record(forecast: str) -> Row:
    message = orjson.loads(forecast)
    return Row(orjson.dumps([message["topic"], message["source"], message["field"]]), forecast.encode())


def kafka_lines(env: StreamExecutionEnvironment, servers: str, topic: str) -> DataStream:
    source = (
        kafka.KafkaSource.builder()
        .set_bootstrap_servers(servers)
        .set_topics(topic)
        .set_group_id("streamcast")
        .set_starting_offsets(kafka.KafkaOffsetsInitializer.earliest())
        .set_value_only_deserializer(input_schema())
        .build()
    )
    watermarks = WatermarkStrategy.for_bounded_out_of_orderness(Duration.of_seconds(5))
    return env.from_source(source, watermarks.with_idleness(Duration.of_minutes(1)), "Kafka").uid("streamcast-kafka")


def kafka_sink(servers: str, topic: str) -> kafka.KafkaSink:
    """For the rows of `with_keys`."""
    records = (
        kafka.KafkaRecordSerializationSchema.builder()
        .set_topic(topic)
        .set_key_serialization_schema(RowFieldExtractorSchema(KEY))
        .set_value_serialization_schema(RowFieldExtractorSchema(VALUE))
    )
    return (
        kafka.KafkaSink.builder()
        .set_bootstrap_servers(servers)
        .set_record_serializer(records.build())
        .set_delivery_guarantee(DeliveryGuarantee.AT_LEAST_ONCE)
        .build()
    )
