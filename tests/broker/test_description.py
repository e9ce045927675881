import gc

from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.stream.cluster import KafkaCluster


def ids_in_memory():
    gc.collect()
    return sum(type(each).__name__ == "Uuid" for each in gc.get_objects())


def test_the_questions_of_a_checkpoint_leave_no_topic_ids_in_memory(connection, topics):
    ensure_topics(connection, topics)
    cluster = KafkaCluster(connection, topics)

    def ask():
        return cluster.readings_topic(), *cluster.output_topic_ids().values()

    first, before = ask(), ids_in_memory()
    assert before >= len(first)
    assert {ask() for _ in range(30)} == {first}
    assert ids_in_memory() <= before
