import time

from npfocus import Profile
from npfocus_worker.kafka.profiles import publish_profile
from tests.broker.readings import MINUTE_MS, START_MS
from tests.broker.records import write
from tests.command import npfocus


def test_a_profile_published_mid_stream_gives_the_backtests_alerts_through_a_kill(
    deployment, connection, topics, polls
):
    base = Profile(80, 14, tolerance=0.3)
    (base_file := deployment.directory / "base.json").write_text(base.to_json())
    worker = deployment.start(checkpoint_seconds=3600, profile=base_file).ready()
    keener, other_cuts = Profile(60, 9, tolerance=0.25), Profile(70, 12, m=9, probation=40, tolerance=0.5)
    changes = [(START_MS + 200 * MINUTE_MS, keener), (START_MS + 300 * MINUTE_MS, other_cuts)]
    deployment.expect_profiles(base, changes)
    deployment.publish(polls(150))
    for start, profile in changes:
        publish_profile(connection, topics.profiles, profile, start)
    write(connection, topics.profiles, [(b"bad", b'{"format_version": 1}')])
    worker.until(lambda: worker.metric("npfocus_profiles_refused_total") == 1)
    deployment.publish(polls(170))
    worker.until(lambda: worker.metric("npfocus_readings_total") == 320 * 60)
    worker.kill()

    deployment.publish(polls(150))
    worker = deployment.start(profile=base_file)
    deployment.check()
    assert worker.metric("npfocus_profile_info", profile_id=other_cuts.id) == 1
    assert all(any(profile.id.encode() in alert for alert in deployment.alerts()) for _, profile in changes)
    at = f"kafka://{connection.brokers}"
    backtest = npfocus(
        "backtest",
        f"{at}/{topics.readings}",
        "--profile",
        f"{at}/{topics.profiles}?base={base_file}",
        "--json",
    )
    assert set(backtest.stdout.encode().splitlines()) == set(deployment.alerts())


def test_readings_wait_while_the_profiles_are_out_of_reach(deployment, connection, topics, polls):
    outage = deployment.directory / "outage"
    prelude = f"""
import os, time, npfocus_worker.stream.profiles as profiles
profiles.FRESH_SECONDS = 2
catch_up = profiles.ProfileFollower.catch_up
def held_up(*arguments):
    while os.path.exists({str(outage)!r}):
        time.sleep(0.05)
    return catch_up(*arguments)
profiles.ProfileFollower.catch_up = held_up
"""
    worker = deployment.start(prelude=prelude).ready()
    outage.touch()
    time.sleep(2)
    keener = Profile(60, 9, tolerance=0.25)
    publish_profile(connection, topics.profiles, keener, START_MS)
    deployment.expect_profiles(keener)
    deployment.publish(polls(150))
    worker.until(lambda: worker.metric("npfocus_lag_records") == 150 * 60)
    outage.unlink()
    deployment.check()
