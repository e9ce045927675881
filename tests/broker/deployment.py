"""Real workers on a real broker, and the offline run that they must agree with."""

import json
import math
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from threading import Event

from confluent_kafka import ConsumerGroupTopicPartitions, ElectionType, KafkaException, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from npfocus import Profile
from npfocus_worker.kafka.offsets import watermarks
from npfocus_worker.kafka.topics import ensure_topics
from npfocus_worker.lines import IncidentRules, Line, Rules, Schedule
from npfocus_worker.lines.recent import RecentLevels
from npfocus_worker.lines.silence import Gap
from npfocus_worker.records.alert import Alert
from npfocus_worker.records.decoding import decode_reading
from npfocus_worker.records.extras import extras_of
from npfocus_worker.records.handover import Handover, encode_handover
from npfocus_worker.records.incident import decode_incident
from npfocus_worker.records.reading import Reading, UnusableRecord, encode, encode_reading
from npfocus_worker.stream.checkpoints.formats import BOOKMARK_KEY, decode_bookmark, decode_line
from tests.broker.incidents import ExpectedIncidents
from tests.broker.process import WorkerProcess
from tests.broker.records import read
from tests.command import NPFOCUS, after, eventually


class Deployment:
    def __init__(self, connection, topics, directory, partitions=3):
        self.connection, self.topics, self.directory = connection, topics, directory
        self.partitions = ensure_topics(connection, topics, partitions)
        self.admin = connection.admin()
        self.workers = []
        self.expect_profiles(Profile.built_in(tolerance=0.25, adaptive=True))
        self.offline, self.expected, self.expected_incidents = {}, {}, ExpectedIncidents()
        self._producer = connection.producer({"compression.type": "lz4"})
        self._watcher = connection.consumer({"group.id": topics.app_id})

    def __enter__(self):
        return self

    def __exit__(self, kind, *_):
        for worker in self.workers:
            worker.kill()
        if kind:
            self.show_logs()
        self._watcher.close()

    def show_logs(self):
        for worker in self.workers[-3:]:
            print(f"{worker.log_file.name}:\n{worker.log_file.read_text()[-3000:]}")

    def start(self, name="a", prelude=None, command=NPFOCUS, **settings):
        """A worker whose data directory is `name`. `prelude` is Python to run in it first."""
        settings = {
            "brokers": self.connection.brokers,
            "app_id": self.topics.app_id,
            "readings_topic": self.topics.readings,
            "alerts_topic": self.topics.alerts,
            "data_dir": self.directory / name,
            "http_port": 0,
            "checkpoint_seconds": 0.3,
            "session_timeout_seconds": 6,
        } | settings
        variables = {f"NPFOCUS_{setting.upper()}": str(value) for setting, value in settings.items()}
        command = after(prelude) if prelude else command
        log = self.directory / f"{len(self.workers)}-{name}.log"
        self.workers.append(WorkerProcess([*command, "worker"], variables, log))
        return self.workers[-1]

    def expect_profiles(self, base, changes=()):
        self.rules = Rules(Schedule(base, changes), incidents=IncidentRules())

    def expect(self, readings, published_at):
        """Put readings through the offline run, given the timestamp of their records."""
        for line_id, ts, value in readings:
            if line_id not in self.offline:
                self.offline[line_id] = Line(line_id, self.rules)
            self._expect_outputs(line_id, self.offline[line_id].update(ts, value, published_at=published_at))
            if value == value and ts == self.offline[line_id].last_ts:
                self.expected_incidents.times_of_values.add(ts)

    def _expect_outputs(self, line_id, outputs):
        for output in outputs:
            if isinstance(output, Alert):
                self.expected[output.id] = output.to_json()
            else:
                self.expected_incidents.take(line_id, output)

    def command(self, line_id, command, earlier=None):
        """Send an operator's command, at the line's last time. `earlier` is a line to hand over."""
        line = self.offline.setdefault(line_id, Line(line_id, self.rules))
        record = Reading(line_id, line.last_ts or earlier.last_ts, math.nan, command=command)
        if earlier:
            record.handover = encode_handover(
                Handover(earlier.line_id, earlier.to_bytes(), RecentLevels().to_bytes())
            )
            outputs = line.take_over(command, record.ts, record.handover)
        else:
            outputs = line.update(record.ts, math.nan, *extras_of(record))
        self._producer.produce(self.topics.readings, encode(record), line_id)
        self._expect_outputs(line_id, outputs)

    def send(self, readings, producer=None, **options):
        producer = self._producer if producer is None else producer
        for count, reading in enumerate(readings, 1):
            producer.produce(self.topics.readings, encode_reading(*reading), reading[0], **options)
            if count % 50_000 == 0:
                producer.flush(120)
        assert producer.flush(120) == 0

    def publish(self, polls, producer=None):
        readings = [reading for poll in polls for reading in poll]
        self.send(readings, producer, timestamp=(now := round(1000 * time.time())))
        self.expect(readings, now)

    @contextmanager
    def feeding(self, polls, pause):
        """Publish polls in the background for as long as the block runs."""

        def feed():
            for poll in polls:
                self.publish([poll])
                if done.wait(pause):
                    return

        with ThreadPoolExecutor(1) as pool:
            done = Event()
            feeder = pool.submit(feed)
            try:
                yield
            finally:
                done.set()
            feeder.result()

    def wait_for_replicas(self):
        """Wait until every partition in the cluster has all its replicas in sync."""

        def in_sync():
            topics = _retried(lambda: self.admin.list_topics(timeout=5)).topics.values()
            return all(len(p.isrs) == len(p.replicas) for topic in topics for p in topic.partitions.values())

        eventually(in_sync, 300)

    def wait_for_leaders(self, but):
        """Wait until a dead broker has been replaced as a leader, in every topic but this one."""

        def has_lost_one():
            topic = _retried(lambda: self.admin.list_topics(but, timeout=5)).topics[but]
            return any(partition.leader < 0 for partition in topic.partitions.values())

        eventually(has_lost_one)

    def elect_preferred_leaders(self):
        """Returns the partitions whose leader has changed."""
        outcomes = self.admin.elect_leaders(ElectionType.PREFERRED).result()
        return [partition for partition, error in outcomes.items() if error is None]

    def end_offsets(self, topic=None):
        topic = topic or self.topics.readings
        return [_retried(watermarks, self._watcher, topic, n, 5)[1] for n in range(self.partitions)]

    def committed(self):
        partitions = [TopicPartition(self.topics.readings, n) for n in range(self.partitions)]
        return [max(partition.offset, 0) for partition in _retried(self._watcher.committed, partitions, 5)]

    def drain(self, seconds=90):
        """Wait until every reading is checkpointed."""

        def drained():
            running = any(worker.process.poll() is None for worker in self.workers)
            done = self.committed() == self.end_offsets()
            assert done or running, "no worker is running"
            return done

        eventually(drained, seconds)

    def run_once(self, name="a", **options):
        """Start a worker, let it take every reading, and stop it."""
        worker = self.start(name, **options)
        self.drain()
        worker.ready().stop()
        return worker

    def reset_offsets(self):
        """What kafka-consumer-groups.sh --reset-offsets --to-earliest does, once the group is empty."""
        partitions = [TopicPartition(self.topics.readings, n) for n in range(self.partitions)]
        for partition in partitions:
            partition.offset = self._watcher.get_watermark_offsets(partition, 30)[0]
        group = self.topics.app_id
        eventually(lambda: not self.admin.describe_consumer_groups([group])[group].result().members)
        request = [ConsumerGroupTopicPartitions(group, partitions)]
        done = self.admin.alter_consumer_group_offsets(request)[group].result()
        assert not any(partition.error for partition in done.topic_partitions)

    def configure(self, topic, config):
        entries = [
            ConfigEntry(name, str(value), incremental_operation=AlterConfigOpType.SET)
            for name, value in config.items()
        ]
        resource = ConfigResource("topic", topic, incremental_configs=entries)
        self.admin.incremental_alter_configs([resource])[resource].result()

    def alerts(self):
        return [message.value() for message in read(self.connection, self.topics.alerts)]

    def incidents(self):
        """Each line's records, in order. A tombstone is None."""
        found = defaultdict(list)
        for message in read(self.connection, self.topics.incidents):
            found[message.key().decode()].append(message.value() and decode_incident(message.value()))
        return found

    def known_lines(self):
        """The line of each record that no tombstone has withdrawn."""
        written = defaultdict(list)
        for message in read(self.connection, self.topics.known_lines):
            if message.value():
                written[message.key()].append(json.loads(message.value())["line_id"])
            else:
                written.pop(message.key(), None)
        return [line_id for records in written.values() for line_id in records]

    def changelog(self):
        """The latest message of each line."""
        latest = {message.key(): message for message in read(self.connection, self.topics.changelog)}
        return {key: m for key, m in latest.items() if key != BOOKMARK_KEY and m.value() is not None}

    def bookmarks(self):
        """The latest of each partition."""
        messages = read(self.connection, self.topics.changelog)
        return {m.partition(): decode_bookmark(m.value()) for m in messages if m.key() == BOOKMARK_KEY}

    def stored_lines(self):
        """Each line as it is stored, after the readings that its record says it lacks."""
        # A running worker may store more meanwhile, so the lines are read after the bookmarks.
        bookmarks = self.bookmarks()
        stored = {key: decode_line(key, m.value(), self.rules) for key, m in self.changelog().items()}
        if any(bookmark.replay_from < bookmark.position for bookmark in bookmarks.values()):
            for message in read(self.connection, self.topics.readings):
                bookmark, found = bookmarks[message.partition()], stored.get(message.key())
                lacks_from = found.position if found and found.epoch == bookmark.epoch else 0
                if message.offset() >= max(bookmark.replay_from, lacks_from):
                    with suppress(UnusableRecord):
                        reading = decode_reading(message.key(), message.value())
                        outputs = found.line.update(
                            reading.ts, reading.attenuation_db, published_at=message.timestamp()[1]
                        )
                        assert all(isinstance(each, Gap) for each in outputs), "a line is behind its output"
        return {key.decode(): found.line for key, found in stored.items()}

    def check(self, repeats_allowed=False):
        """Assert that the alerts and incidents, each once, and the lines' state are as in the offline run."""
        self.check_incidents(repeats_allowed)
        self.check_alerts_and_state(repeats_allowed)
        lit = sorted(name for name, line in self.offline.items() if line.had_light)
        known = self.known_lines()
        assert sorted(set(known) if repeats_allowed else known) == lit

    def check_incidents(self, repeats_allowed=False):
        """A running worker is given time to notice the lines that are silent."""
        self.drain()
        self.expected_incidents.judge_silences(self.offline)

        def differences():
            return self.expected_incidents.differences(self.incidents(), repeats_allowed)

        with suppress(AssertionError):
            eventually(lambda: not differences(), 60)
        assert differences()[:1] == []

    def check_alerts_and_state(self, repeats_allowed=False):
        self.drain()
        assert self.expected or any(self.expected_incidents.records.values()), "the readings prove nothing"
        # A transaction's marker reaches each of its partitions in its own time.
        expected = set(self.expected.values())
        with suppress(AssertionError):
            eventually(lambda: expected <= set(self.alerts()), 10)
        alerts = Counter(self.alerts())
        lost, invented = sorted(expected - alerts.keys()), sorted(alerts.keys() - expected)
        repeated = [] if repeats_allowed else [alert for alert, count in alerts.items() if count > 1]
        assert (len(lost), len(invented), len(repeated)) == (0, 0, 0), (lost[:2], invented[:2], repeated[:2])
        stored = self.stored_lines()
        assert stored.keys() == self.offline.keys()
        assert [
            name for name, line in self.offline.items() if stored[name].to_bytes() != line.to_bytes()
        ] == []


def _retried(call, *arguments):
    """A broker may be down, or a partition between leaders."""

    def attempt():
        with suppress(KafkaException):
            return call(*arguments)

    return eventually(attempt)
