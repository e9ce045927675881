"""A deployment's survey is that of its readings in a file."""

import csv
import math
import shutil

from tests.broker.deployment import Deployment
from tests.command import npfocus
from tests.survey.plants import Plant


def test_a_deployment_gives_the_survey_of_a_file_after_a_worker_is_killed_and_its_disk_wiped(
    connection, topics, settings, tmp_path
):
    plant = Plant(onus=4, days=430, polls_a_day=2)
    plant.add("olt0/pon1", 0.35, 380)
    plant.add("olt0/pon4", math.inf, 400, 400.5)
    plant.add("olt0/pon4", 0.5, 400)
    plant.creep("olt1/pon2/onu3", 0.01, 150)
    plant.add("olt1/pon3", math.nan, 200, 210)
    for day in range(360, 420, 10):
        plant.add("olt1/pon5/onu0", 4, day, day + 0.5)
    readings, path = list(plant.readings()), tmp_path / "plant.csv"
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([("line_id", "ts", "attenuation_db"), *readings])

    def surveyed(*arguments):
        results = [
            npfocus("survey", *arguments, *by, "--json", env=settings) for by in ((), ("--by", "path_2"))
        ]
        assert [each.returncode for each in results] == [0, 0], results[0].stderr
        return [each.stdout.splitlines() for each in results]

    with Deployment(connection, topics, tmp_path) as deployment:
        # The worker is killed within the period, with readings that no stored line includes.
        stored, killed = len(readings) * 9 // 10, len(readings) * 19 // 20
        deployment.send(readings[:stored])
        worker = deployment.start(max_db=27).ready()
        deployment.drain()
        deployment.send(readings[stored:killed])
        worker.kill()
        shutil.rmtree(tmp_path / "a")
        deployment.send(readings[killed:])
        deployment.run_once(max_db=27)
        findings, totals = surveyed()
    assert [findings, totals] == surveyed(path, "--max-db", 27)
    assert (len(findings), len(totals)) == (4, 12)
