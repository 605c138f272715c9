"""Kafka topics as the job's source and sink. They need the connector's jar, and no test runs them."""

from pyflink.common import Duration, SimpleStringSchema, WatermarkStrategy
from pyflink.datastream import DataStream, StreamExecutionEnvironment
from pyflink.datastream.connectors import DeliveryGuarantee, kafka


def kafka_lines(env: StreamExecutionEnvironment, servers: str, topic: str) -> DataStream:
    source = (
        kafka.KafkaSource.builder()
        .set_bootstrap_servers(servers)
        .set_topics(topic)
        .set_group_id("streamcast")
        .set_starting_offsets(kafka.KafkaOffsetsInitializer.earliest())
        .set_value_only_deserializer(SimpleStringSchema())
        .build()
    )
    watermarks = WatermarkStrategy.for_bounded_out_of_orderness(Duration.of_seconds(5))
    return env.from_source(source, watermarks.with_idleness(Duration.of_minutes(1)), "Kafka").uid("streamcast-kafka")


def kafka_sink(servers: str, topic: str) -> kafka.KafkaSink:
    records = kafka.KafkaRecordSerializationSchema.builder().set_topic(topic)
    return (
        kafka.KafkaSink.builder()
        .set_bootstrap_servers(servers)
        .set_record_serializer(records.set_value_serialization_schema(SimpleStringSchema()).build())
        .set_delivery_guarantee(DeliveryGuarantee.AT_LEAST_ONCE)
        .build()
    )
