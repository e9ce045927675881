"""`no_data` incidents in small fleets, where a line may have a partition, or a worker, to itself."""

from tests.broker.deployment import Deployment
from tests.broker.readings import MINUTE_MS, START_MS

QUICK = "import npfocus_worker.stream.silence.watch as watch; watch.ROUND_SECONDS = 0.5"


def polls(numbers, lines):
    return [[(line, START_MS + number * MINUTE_MS, 10.0) for line in lines] for number in numbers]


def story(deployment):
    return {line: [record.status for record in records] for line, records in deployment.incidents().items()}


def test_a_backlog_and_a_takeover_give_ten_lines_the_offline_runs_incidents(connection, topics, tmp_path):
    """One line has a gap, then the collector is away, and then another line stops."""
    *others, with_gap, stopping = lines = [f"line-{line}" for line in range(10)]
    with Deployment(connection, topics, tmp_path, partitions=12) as deployment:
        deployment.publish(polls(range(50), lines) + polls(range(50, 60), [*others, stopping]))
        deployment.publish(polls([*range(60, 100), *range(160, 200)], lines))
        deployment.publish(polls(range(200, 210), [*others, with_gap]))
        first = deployment.start("a", QUICK, session_timeout_seconds=2)
        deployment.check()
        assert story(deployment) == {with_gap: ["resolved"], stopping: ["open"]}
        assert first.metric("npfocus_open_incidents", kind="no_data", severity="warning") == 1
        assert first.metric("npfocus_incident_records_total") == 2
        assert '"open_incidents":[{' in first.get(f"/lines/{stopping}")[1]
        first.kill()

        # The second line's silence shows that the next worker has looked at the first's too.
        deployment.publish(polls(range(210, 220), others))
        second = deployment.start("b", QUICK)
        deployment.check()
        assert second.metric("npfocus_open_incidents") == 2
        deployment.publish(polls([220], lines))
        deployment.check()
        assert story(deployment) == {
            with_gap: ["resolved", "open", "resolved"],
            stopping: ["open", "resolved"],
        }


def test_a_worker_with_one_line_judges_it_by_another_workers(connection, topics, tmp_path):
    lines = ["a", "d"]
    with Deployment(connection, topics, tmp_path, partitions=2) as deployment:
        workers = [deployment.start(name, QUICK, session_timeout_seconds=30) for name in "ab"]
        deployment.publish(polls(range(20), lines))
        workers[0].until(
            lambda: all(w.metric("npfocus_ready") == w.metric("npfocus_lines") == 1 for w in workers)
        )
        deployment.publish(polls(range(20, 30), lines[:1]))
        deployment.check()
        assert story(deployment) == {lines[1]: ["open"]}
