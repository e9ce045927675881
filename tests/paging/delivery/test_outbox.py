import pytest
from prometheus_client import REGISTRY

from npfocus_worker.paging.delivery.destination import BadContent, Destination, Refused, Undelivered
from npfocus_worker.paging.delivery.outbox import Outbox


class Text(str):
    """A message whose subject is its first letter."""

    subject = property(lambda self: self[0])
    must_arrive = False


class Run(Destination):
    """An outbox with its own clock, and its destination, which raises what `failures` has for a message."""

    def __init__(self):
        self.now, self.failures, self.attempts, self.accepted, self.set_aside = 0.0, {}, [], [], []
        self.outbox = Outbox(self, clock=lambda: self.now)

    def deliver(self, messages):
        self.attempts.append(self.now)
        for message in ["all", *messages]:
            if message in self.failures:
                raise self.failures[message]("no")
        self.accepted += messages

    def send(self, *messages, seconds=1):
        for message in messages:
            self.outbox.add(Text(message), urgent=message.endswith("!"))
        for _ in range(10 * seconds):
            self.set_aside += [
                each for done, accepted in self.outbox.deliver() if not accepted for each in done
            ]
            self.now += 0.1


@pytest.fixture
def run():
    return Run()


def metric(name):
    return REGISTRY.get_sample_value(f"npfocus_forwarder_{name}")


def test_urgent_messages_go_first(run):
    run.send("a", "b!", "c")
    assert run.accepted == ["b!", "a", "c"]


def test_bad_content_is_logged_counted_and_set_aside_at_once(run, caplog):
    run.failures["a1"], before = BadContent, metric("set_aside_total")
    run.send("a1", "a2", "b")
    assert (run.set_aside, run.accepted, run.attempts) == (["a1"], ["a2", "b"], [0, 0, 0])
    assert (metric("set_aside_total") - before, metric("failing"), len(run.outbox)) == (1, 0, 0)
    assert "set aside a notification of 'a1'" in caplog.text


@pytest.mark.parametrize("batch_size", [1, 100])
def test_an_outage_of_any_length_loses_nothing_and_keeps_each_subjects_order(run, batch_size):
    run.batch_size, run.failures["all"] = batch_size, Undelivered
    messages = [f"{subject}{number}" for number in range(3) for subject in "abcdefgh"]
    for message in messages:
        run.send(message, seconds=150)
    assert metric("failing") == 1
    assert len(run.attempts) < 3600 / 30 + 20
    run.failures.clear()
    run.send(seconds=31)
    assert sorted(run.accepted, key=lambda message: message.subject) == sorted(messages)
    assert (run.set_aside, metric("failing")) == ([], 0)


def test_a_message_that_breaks_the_destination_delays_no_other_and_is_set_aside_in_the_end(run):
    run.failures["a1"] = Undelivered
    run.send("a1", "a2", seconds=3600)
    for message in "bcd":
        run.send(message)
        assert (run.accepted[-1], run.set_aside) == (message, [])
        run.send(seconds=120)
    run.send("e")
    assert (run.accepted, run.set_aside) == (["b", "c", "d", "e", "a2"], ["a1"])


def test_only_the_message_at_fault_is_set_aside_from_a_batch(run):
    run.batch_size, run.failures["b"] = 100, Refused
    run.send("x")
    run.send("a", "b", "c")
    run.send("d", seconds=5)
    assert (sorted(run.accepted), run.set_aside) == (["a", "c", "d", "x"], ["b"])


def test_a_refusal_of_one_message_among_others_is_not_taken_for_a_wrong_setting(run):
    run.failures["a"] = Refused
    run.send("a", "b", seconds=2)
    assert (run.accepted, run.set_aside) == (["b"], ["a"])


@pytest.mark.parametrize("messages", ["a", "abcdefgh"])
def test_a_destination_that_refuses_from_the_start_stops_the_sender(run, messages):
    run.failures["all"] = Refused
    with pytest.raises(Refused):
        run.send(*messages, seconds=3)
    assert run.set_aside == []


def test_a_token_that_stops_working_is_waited_for(run):
    run.send("a")
    run.failures["all"] = Refused
    run.send(*"bcde", seconds=1000)
    run.failures.clear()
    run.send(seconds=31)
    assert sorted(run.accepted) == list("abcde")
