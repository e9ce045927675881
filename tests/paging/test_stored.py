"""What release 0.4.0 stored on the offsets topic. The sample is never regenerated."""

import json
from pathlib import Path

from tests.grouping.samples import pon, repaired, trouble, troubles
from tests.paging.forwarding import Forwarder
from tests.paging.test_news import with_loss

SAMPLE = json.loads(Path(__file__).with_name("offsets-0.4.0.json").read_text())


def test_what_was_grouped_and_paged_goes_on_under_its_ids_and_is_not_told_again():
    lines = pon("olt9/pon1", 8)
    cut, loss = troubles(lines[:6]), with_loss([trouble("span", "degraded")], 4.0, 1)
    forwarder = Forwarder([*lines, "span"])
    forwarder.stop()
    forwarder.put(cut + loss)
    forwarder.stored = {key.encode(): json.dumps(value).encode() for key, value in SAMPLE.items()}
    forwarder.now += 600
    forwarder.start()
    assert forwarder.told(with_loss(loss, 4.2, 9)) == []
    assert forwarder.told(repaired(cut, 70)) == ["resolved 6 of 8 on olt9/pon1: no light (recovered)"]
    assert forwarder.told(repaired(loss, 80)) == ["resolved span: 4.0 dB more loss (recovered)"]
    assert all(f"group notice {each.incident.id}" in SAMPLE for each in forwarder.sent)
