import os
import re
import signal

import pytest

from npfocus_worker.demo.show import FLEET
from npfocus_worker.simulation.output import write_archive
from tests.backtest.recordings import incidents_of
from tests.command import NPFOCUS, eventually, npfocus, running


def demo(tmp_path):
    """In a process group of its own, as a terminal would run it, and with settings meant for production."""
    (tmp_path / "tmp").mkdir()
    variables = {"TMPDIR": str(tmp_path / "tmp"), "NPFOCUS_DARK_LEVEL": "1", "NPFOCUS_SASL_PASSWORD": ""}
    return running([*NPFOCUS, "demo"], tmp_path / "demo.log", variables, start_new_session=True)


def assert_nothing_is_left(process, tmp_path):
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    assert not list((tmp_path / "tmp").iterdir())


def test_the_demo_scores_the_incidents_that_a_backtest_gives_and_leaves_nothing_behind(tmp_path):
    with demo(tmp_path) as process:
        assert process.wait(300) == 0
    assert_nothing_is_left(process, tmp_path)
    shown = (tmp_path / "demo.log").read_text()
    cut = re.findall(r"critical +dark +(\d+ of 16) on olt-01/pon-\d +no light +(\w+)", shown)
    assert cut == [("16 of 16", "open"), ("16 of 16", "recovered")]

    write_archive(FLEET, archive := tmp_path / "fleet.parquet")
    expected = incidents_of(archive)
    for incident in expected:
        opened, scope = incident["opened_at"][:16].replace("T", " "), incident["scope"]
        assert re.search(rf"{opened} +{incident['severity']} +{incident['kind']} .*{scope} ", shown)
    assert len(expected) == 13
    surveyed = npfocus("survey", archive).stdout.splitlines()[:-1]
    assert len(surveyed) > 1
    assert "\n".join(surveyed) in shown
    assert shown.endswith(" alerts and 13 incidents.\n11 faults: 11 caught, 0 missed, 0 false, 0 repeated.\n")


@pytest.mark.parametrize(
    ("send", "number", "after"),
    [(os.killpg, signal.SIGINT, "Streaming"), (os.kill, signal.SIGTERM, "Starting")],
    ids=["ctrl-c", "terminated"],
)
def test_an_interrupted_demo_leaves_nothing_behind(tmp_path, send, number, after):
    with demo(tmp_path) as process:
        eventually(lambda: after in (tmp_path / "demo.log").read_text() and list(tmp_path.glob("tmp/*/data")))
        send(process.pid, number)
        assert process.wait(60) == 130
    assert "Traceback" not in (tmp_path / "demo.log").read_text()
    assert_nothing_is_left(process, tmp_path)
