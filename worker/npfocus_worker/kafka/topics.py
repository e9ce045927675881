"""Create a deployment's topics, and refuse any that would lose state."""

import logging
from collections.abc import Callable, Set
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, ConfigResource, ResourceType  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from npfocus_worker.durations import DAY_MS
from npfocus_worker.errors import Denied, NpfocusError
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.description import describe_topic
from npfocus_worker.kafka.embedded import is_embedded
from npfocus_worker.kafka.failover import DENIED, FAILOVER_SECONDS, through_failover
from npfocus_worker.kafka.names import Topics
from npfocus_worker.serving.waiting import wait_for

log = logging.getLogger(__name__)

DEFAULT_PARTITIONS = 12
DEFAULT_REPLICAS = 3
_NO_ANSWER = frozenset({KafkaError._TIMED_OUT, KafkaError._TRANSPORT})
_TOO_MANY_REPLICAS = (KafkaError.INVALID_REPLICATION_FACTOR, KafkaError.POLICY_VIOLATION)
PROFILES_CONFIG = {"cleanup.policy": "compact"}
# Each line is stored again and again, and Kafka never compacts the open segment. At its defaults (1 GiB or a
# week) a recovery would read mostly superseded records. Confluent Cloud allows no segment under 50 MiB.
CHANGELOG_CONFIG = {
    "cleanup.policy": "compact",
    "segment.bytes": str(64 * 2**20),
    "segment.ms": str(10 * 60_000),
}
# Short segments also help a reader of incidents that starts late. The lag before compaction means that a
# reader which is less than an hour behind misses no record.
INCIDENTS_CONFIG = CHANGELOG_CONFIG | {"min.compaction.lag.ms": str(3_600_000)}
HISTORY_CONFIG = {"cleanup.policy": "delete", "retention.ms": str(90 * DAY_MS)}
GROUPED_CONFIG = INCIDENTS_CONFIG | {
    "cleanup.policy": "compact,delete",
    "retention.ms": str(400 * DAY_MS),
    "segment.ms": str(DAY_MS),
}
OFFSETS_CONFIG = {"cleanup.policy": "compact", "segment.ms": str(4 * 3_600_000)}


def configs_of(topics: Topics) -> dict[str, dict[str, str]]:
    """The settings that each topic is created with, if it has any."""
    return {
        topics.changelog: CHANGELOG_CONFIG,
        topics.profiles: PROFILES_CONFIG,
        topics.incidents: INCIDENTS_CONFIG,
        topics.known_lines: INCIDENTS_CONFIG,
        topics.summaries: CHANGELOG_CONFIG,
        topics.history: HISTORY_CONFIG,
        topics.grouped_incidents: GROUPED_CONFIG,
        topics.offsets: OFFSETS_CONFIG,
    }


def ensure_topics(
    connection: Connection, topics: Topics, partitions: int | None = None, replicas: int | None = None
) -> int:
    """Create the topics that are missing, check the rest, and return the readings' partition count."""
    admin = connection.admin()
    cluster = admin.list_topics(timeout=TIMEOUT_SECONDS)
    if is_embedded(cluster.cluster_id):
        return _create_on_embedded(admin, topics)

    counts = {name: len(topic.partitions) for name, topic in cluster.topics.items()}

    def ensure(name: str, count: int, config: dict[str, str] | None = None) -> int:
        counts[name] = counts.get(name) or create_topic(admin, name, count, replicas, config or {})
        return counts[name]

    for name in (topics.readings, topics.changelog):
        if partitions and counts.get(name, partitions) != partitions:
            raise NpfocusError(
                f"topic {name} already has {counts[name]} partitions, not {partitions}, and changing that "
                "would move lines away from their state. Leave out --partitions, or choose a new "
                "--readings-topic and --app-id."
            )
    # The readings come first, so that concurrent callers all take the partition count from that topic.
    count = ensure(topics.readings, partitions or counts.get(topics.changelog) or DEFAULT_PARTITIONS)
    if (kept := ensure(topics.changelog, count, CHANGELOG_CONFIG)) != count:
        raise NpfocusError(
            f"topic {topics.readings} has {count} partitions but {topics.changelog} has {kept}, so lines "
            "would not meet their state. Choose a new --app-id, under which every line starts afresh."
        )
    ensure(topics.alerts, count)
    ensure(topics.dead_letters, count)
    if (found := ensure(topics.profiles, 1, PROFILES_CONFIG)) != 1:
        raise NpfocusError(
            f"topic {topics.profiles} has {found} partitions, so its profiles have no order. "
            "Delete it, run `npfocus topics`, and publish the profile again."
        )
    for name in (topics.changelog, topics.profiles):
        if (policy := _cleanup_policy(admin, name)) != "compact":
            raise NpfocusError(
                f"topic {name} has cleanup.policy={policy}, so Kafka would delete records that workers need. "
                "Set cleanup.policy=compact on it."
            )
    for name, config in configs_of(topics).items():
        ensure(name, _partitions_of(topics, name, count), config)
    return count


def ensure_topic(admin: AdminClient, topics: Topics, name: str, partitions: int = 1) -> str:
    """Create a topic if it is missing, and return its id, which changes if it is ever created again."""
    try:
        return str(describe_topic(admin, name, TIMEOUT_SECONDS / 3).topic_id)
    except KafkaException as exception:
        # librdkafka would go on waiting for a broker that has died, until it is made to pick another.
        if name in admin.list_topics(timeout=TIMEOUT_SECONDS / 3).topics:
            raise exception from None
    config = configs_of(topics).get(name, {})
    create_topic(admin, name, _partitions_of(topics, name, partitions), replicas=None, config=config)
    return str(through_failover(lambda: describe_topic(admin, name, TIMEOUT_SECONDS / 3)).topic_id)


def _partitions_of(topics: Topics, name: str, of_readings: int) -> int:
    return 1 if name in (topics.summaries, topics.grouped_incidents, topics.offsets) else of_readings


def cleanup_warnings(connection: Connection, topics: Topics) -> list[str]:
    """A sentence for each topic whose `cleanup.policy` would cost records, but does not stop a worker."""
    admin, warnings = connection.admin(), []
    if is_embedded(admin.list_topics(timeout=TIMEOUT_SECONDS).cluster_id):
        return []
    configs = configs_of(topics)
    for name in topics.every:
        wanted = configs.get(name, {}).get("cleanup.policy", "delete")
        try:
            policy = _cleanup_policy(admin, name, may_be_new=False)
        except NpfocusError:  # It may be another team's, whose settings this user may not read.
            continue
        if wanted == "compact" and policy != "compact":
            warnings.append(
                f"topic {name} has cleanup.policy={policy}, so Kafka will delete records that still hold. "
                "Set cleanup.policy=compact on it."
            )
        elif wanted == "delete" and "compact" in policy and name != topics.dead_letters:
            warnings.append(
                f"topic {name} is compacted, so Kafka keeps only each line's last record. "
                "Set cleanup.policy=delete on it."
            )
        elif wanted == "compact,delete" and policy == "delete":
            warnings.append(
                f"topic {name} is not compacted, so it keeps every state of every incident. "
                "Set cleanup.policy=compact,delete on it, and a retention.ms of 400 days."
            )
    return warnings


def require_topic(connection: Connection, name: str) -> list[int]:
    """The topic's partitions. A missing topic is an error, or a broker might create it with its defaults."""
    admin = connection.admin()
    cluster = admin.list_topics(timeout=TIMEOUT_SECONDS)
    if is_embedded(cluster.cluster_id):
        cluster = admin.list_topics(name, timeout=TIMEOUT_SECONDS)
    if name not in cluster.topics:
        raise NpfocusError(
            f"topic {name} is not on {connection.brokers}, or this user may not see it. "
            "Check its name; `npfocus topics` creates a deployment's topics."
        )
    return list(cluster.topics[name].partitions)


def _create_on_embedded(admin: AdminClient, topics: Topics) -> int:
    """On the embedded broker, a topic appears when it is first asked about."""
    found = {name: admin.list_topics(name, TIMEOUT_SECONDS).topics[name] for name in topics.every}
    return len(found[topics.readings].partitions)


def create_topic(
    admin: AdminClient, name: str, partitions: int, replicas: int | None, config: dict[str, str]
) -> int:
    """Returns the topic's partition count, which is another caller's if that one created it first.

    Only `cleanup.policy` is essential. Any other setting that the cluster refuses is left at its default.
    """
    try:
        _request_topic(admin, name, partitions, replicas, config)
    except KafkaException as exception:
        error, cause = exception.args[0], exception.args[0].str().rstrip(".")
        optional = sorted(config.keys() - {"cleanup.policy"})
        if optional and error.code() in (KafkaError.POLICY_VIOLATION, KafkaError.INVALID_CONFIG):
            refused = [setting for setting in optional if setting in cause] or optional
            rest = {setting: value for setting, value in config.items() if setting not in refused}
            count = create_topic(admin, name, partitions, replicas, rest)
            log.warning("topic %s has the cluster's own %s: %s", name, " and ".join(refused), cause)
            return count
        if error.code() != KafkaError.TOPIC_ALREADY_EXISTS:
            kind = Denied if error.code() in DENIED else NpfocusError
            raise kind(f"cannot create topic {name}: {cause}. {_remedy(error, config)}") from None

    def partitions_once_led() -> int:
        found = admin.list_topics(timeout=TIMEOUT_SECONDS).topics.get(name)
        return len(found.partitions) if found and all(p.leader >= 0 for p in found.partitions.values()) else 0

    if led := wait_for(partitions_once_led, TIMEOUT_SECONDS):
        return led
    raise NpfocusError(f"topic {name} was created but has no leader yet. Check the brokers, then try again.")


def _request_topic(
    admin: AdminClient, name: str, partitions: int, replicas: int | None, config: dict[str, str]
) -> None:
    """By default it asks for three replicas, and for fewer only if the cluster has fewer brokers.

    The metadata lists only the brokers that are up. KRaft places replicas on the others too, so its
    refusal shows the cluster's size. With ZooKeeper, only the topics name the brokers that are down.
    """

    def request(count: int) -> Future[Any]:
        topic = NewTopic(name, partitions, count, config=config)
        return admin.create_topics([topic], request_timeout=2 * TIMEOUT_SECONDS)[name]

    count = replicas or DEFAULT_REPLICAS
    while True:
        try:
            _ask_controller(admin, partial(request, count))
            return
        except KafkaException as exception:
            too_many = exception.args[0].code() in _TOO_MANY_REPLICAS
            if replicas or not too_many or count <= _brokers_named(admin):
                raise
        count -= 1


def _brokers_named(admin: AdminClient) -> int:
    cluster = admin.list_topics(timeout=TIMEOUT_SECONDS)
    placed = (each.replicas for topic in cluster.topics.values() for each in topic.partitions.values())
    return max(len(set(cluster.brokers).union(*placed)), 1)


def _remedy(error: KafkaError, config: dict[str, str]) -> str:
    match error.code():
        case KafkaError.TOPIC_AUTHORIZATION_FAILED:
            return "Run `npfocus topics` as a user who may create topics, and let this one describe them."
        case KafkaError.INVALID_PARTITIONS | KafkaError.INVALID_REPLICATION_FACTOR:
            return "Run `npfocus topics` with --partitions and --replicas that the cluster accepts."
    policy = config.get("cleanup.policy", "delete")
    return (
        "If that is about partitions or replicas, give `npfocus topics` --partitions or --replicas. "
        f"Otherwise create the topic with the cluster's own tools, with cleanup.policy={policy}."
    )


def _ask_controller(
    admin: AdminClient, request: Callable[[], Future[Any]], passing: Set[int] = _NO_ANSWER
) -> Any:
    """The request goes to the broker that the metadata names. One that has just died may still be named."""

    def ask() -> Any:
        try:
            return request().result()
        except KafkaException:
            with suppress(KafkaException):
                admin.list_topics(timeout=TIMEOUT_SECONDS)
            raise

    return through_failover(ask, 2 * FAILOVER_SECONDS, may_pass=lambda error: error.code() in passing)


def _cleanup_policy(admin: AdminClient, name: str, may_be_new: bool = True) -> str:
    """A topic that was just created may not be known to every broker yet."""
    resource = ConfigResource(ResourceType.TOPIC, name)
    try:
        config = _ask_controller(
            admin,
            lambda: admin.describe_configs([resource], request_timeout=TIMEOUT_SECONDS)[resource],
            _NO_ANSWER | {KafkaError.UNKNOWN_TOPIC_OR_PART} if may_be_new else _NO_ANSWER,
        )
    except KafkaException as exception:
        error = exception.args[0]
        denied = error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED
        remedy = "This user needs the DescribeConfigs right on it." if denied else "Check the brokers."
        raise NpfocusError(
            f"cannot check that topic {name} is compacted: {error.str().rstrip('.')}. {remedy}"
        ) from None
    return str(config["cleanup.policy"].value)
