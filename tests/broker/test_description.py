import gc
import sys
from types import SimpleNamespace

from confluent_kafka import Uuid

from npfocus_worker.demo.cluster import embedded_broker
from npfocus_worker.kafka.description import describe_topic
from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.stream.cluster import KafkaCluster


def ids_in_memory():
    gc.collect()
    return sum(type(each) is Uuid for each in gc.get_objects())


def test_the_questions_of_a_checkpoint_leave_no_topic_ids_in_memory(connection, topics):
    ensure_topics(connection, topics)
    cluster, before = KafkaCluster(connection, topics), ids_in_memory()
    answers = {(cluster.readings_topic(), *cluster.output_topic_ids().values()) for _ in range(30)}
    assert len(answers) == 1
    # The client's own thread may still hold its last answer.
    assert ids_in_memory() <= before + 1


def test_an_id_keeps_its_owners_reference_whether_or_not_the_client_leaks(connection, topics):
    """The demo's client makes its ids in Python, and so stands for a release that has no leak."""
    ensure_topics(connection, topics)
    sound = SimpleNamespace(topic_id=Uuid(1, 2))
    with embedded_broker(topics) as embedded:
        for admin in connection.admin(), embedded.admin():
            found = describe_topic(admin, topics.readings, 10)
            counts = sys.getrefcount(found.topic_id), sys.getrefcount(sound.topic_id)
            assert counts[0] == counts[1]
