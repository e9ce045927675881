import csv
import json

import pytest

from tests.backtest.browser import cut_off_or_broken, phone
from tests.command import error_of, npfocus
from tests.console.browsing import Tab
from tests.survey.plants import Plant

HOSTILE = "=cmd|</script><img src=x>\x1b[2J"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    plant, path = Plant(), tmp_path_factory.mktemp("survey") / "plant.csv"
    plant.lay([HOSTILE])
    plant.add("olt0/pon1", 0.3, 150)
    plant.values[HOSTILE][400:] += 2
    with path.open("w", newline="") as file:
        # One reading has a time that is years ahead.
        rows = [
            ("line_id", "ts", "attenuation_db"),
            *plant.readings(),
            ("olt0/pon1/onu0", 2_000_000_000_000, 20),
        ]
        csv.writer(file).writerows(rows)
    return path


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_findings_come_as_json_lines_a_spreadsheet_and_a_page_of_plots(recording, tmp_path):
    page, sheet = tmp_path / "survey.html", tmp_path / "survey.csv"
    result = npfocus("survey", recording, "--json", "--csv", sheet, "--report", page, "--max-db", 28)
    line, pon = map(json.loads, result.stdout.splitlines())
    assert {
        "scope",
        "line_ids",
        "reasons",
        "loss_db",
        "since",
        "db_per_month",
        "margin_db",
        "limit_at",
    } < set(pon)
    assert (line["scope"], pon["scope"], len(pon["line_ids"])) == (HOSTILE, "olt0/pon1", 6)
    assert [row["scope"][:5] for row in table(sheet)] == ["'=cmd", "olt0/"]
    assert "2 findings among 73 lines, on 2025-07-19" in result.stderr

    with (tab := Tab()).browser, phone(tab.browser):
        tab.visit(page.as_uri())
        tab.shows("path.course", *[""] * 4)
        tab.says("article:last-child p", "dB together on 2025-05-31.")
        assert "<img src=x>" in tab.texts("h2")[0]
        assert (tab.texts("img"), cut_off_or_broken(tab.browser), tab.browser.get_log("browser")) == (
            [],
            [],
            [],
        )


def test_by_gives_a_table_of_every_group(recording, tmp_path):
    result = npfocus(
        "survey", recording, "--by", "path_1", "--since", "2025-06-01", "--csv", tmp_path / "by.csv"
    )
    assert [row.split()[0] for row in result.stdout.splitlines()[:2]] == ["PATH_1", "=cmd|<"]
    assert {row["group"]: (row["lines"], row["availability"]) for row in table(tmp_path / "by.csv")} == {
        "'=cmd|<": ("1", "100.0"),
        "olt0": ("36", "100.0"),
        "olt1": ("36", "100.0"),
    }


def test_what_cannot_be_surveyed_is_refused_with_the_remedy(recording):
    assert "after the last day with readings" in error_of(
        npfocus("survey", recording, "--since", "2026-01-01")
    )
    assert "would overwrite" in error_of(npfocus("survey", recording, "--csv", recording))
    assert "--rx-power is for a recording" in error_of(npfocus("survey", "--rx-power"))
