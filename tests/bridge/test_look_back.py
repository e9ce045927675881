import pytest

from npfocus_worker.bridge.look_back import LookBack

MINUTE, START = 60_000, 1_735_689_600_000


def polled(lateness, polls=1500):
    """A series is scraped every minute. Gives how long each sample took to be found, and each look back."""
    look_back, found, asked = LookBack(), {}, []
    for now in range(START, START + 5000 * polls, 5000):
        last = now - 5000
        asked.append(look_back.of_poll(now))
        stamps = range(START - 30 * MINUTE, now - lateness, MINUTE)
        new = [ts for ts in stamps if ts > last - asked[-1] and ts not in found]
        found |= {ts: now - ts for ts in new}
        look_back.note(now, asked[-1], last - min([last, *new]))
    return found, asked


@pytest.mark.parametrize("minutes", [0, 1, 3, 9])
def test_samples_that_always_arrive_late_are_all_found_and_soon_without_further_delay(minutes):
    found, _ = polled(minutes * MINUTE)
    assert set(range(START, START + 100 * MINUTE, MINUTE)) <= found.keys()
    assert max(delay for ts, delay in found.items() if ts > START + 5 * MINUTE) <= minutes * MINUTE + 5000


def test_a_server_whose_samples_are_on_time_is_seldom_asked_far_back():
    _, asked = polled(0)
    assert sum(each > 2 * MINUTE for each in asked) < len(asked) / 50
