import pytest

from npfocus_worker.paging.forwarder.wording import describe
from npfocus_worker.records.alert import Levels
from tests.paging.forwarder.samples import alert

WIDE = Levels(9, 10.5, 11.4, 12.0, 12.7, 13.6)


@pytest.mark.parametrize(
    ("kind", "fields", "words"),
    [
        ("change", {"moved": "level"}, "+3.0 dB, from 12.0 to 15.0 dB"),
        ("change", {"moved": "spread", "after": WIDE}, "spread moved: 11.9..12.2 to 10.5..13.6 dB"),
        ("change", {"moved": "tail", "after": WIDE}, "tail moved: 11.9..12.2 to 10.5..13.6 dB"),
        ("signal_lost", {}, "no light; was 12.0 dB"),
        ("signal_lost", {"before": None}, "no light, and never had any"),
        ("signal_restored", {}, "light is back at 15.0 dB"),
        ("signal_restored", {"before": None}, "first light at 15.0 dB"),
    ],
)
def test_an_alert_is_put_in_words(kind, fields, words):
    assert describe(alert(kind, "a", **fields)) == words
