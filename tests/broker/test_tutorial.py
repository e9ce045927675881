"""Run docs/tutorial.md as it is written, on Apache Kafka and Alertmanager. Only the ports are changed.

A `sh` block is one command. A `console` block is a command and its output, in which `...` stands for any
lines. A `json` block has some of the fields of one record that the command before it prints.
"""

import contextlib
import json
import os
import re
import shutil
import subprocess
import sysconfig
import urllib.request
from pathlib import Path

import pytest

from tests.broker.kafka import Kafka, free_port
from tests.command import environment, eventually, running

TUTORIAL = (Path(__file__).parents[2] / "docs/tutorial.md").read_text()


class Terminal:
    def __init__(self, directory, variables):
        self.directory, self.variables, self.output = directory, variables, ""

    def run(self, command):
        result = subprocess.run(
            ["bash", "-c", command],
            cwd=self.directory,
            env=environment(self.variables),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
        )
        self.output = "".join(line.rstrip() + "\n" for line in result.stdout.splitlines())
        return result.returncode == 0

    def start(self, command):
        log = self.directory / f"{'-'.join(re.findall('[a-z]+', command)[:2])}.log"
        return running(["bash", "-c", f"exec {command}"], log, self.variables, cwd=self.directory)

    def expect(self, command, shown):
        pattern = "".join("(.*\n)*" if row == "..." else re.escape(row) + "\n" for row in shown.splitlines())

        def matches():
            return self.run(command) and re.fullmatch(pattern, self.output)

        # The reader is told to wait for these two. Every other command must be right the first time.
        try:
            assert eventually(matches) if command.startswith(("amtool", "npfocus line list")) else matches()
        except AssertionError:
            pytest.fail(f"$ {command}\n{self.output}\nThe tutorial shows:\n{shown}", pytrace=False)


@pytest.fixture
def terminal(tmp_path):
    alertmanager = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
    if not (alertmanager and shutil.which("amtool")):
        pytest.skip("needs Alertmanager and amtool (Debian's prometheus-alertmanager)")
    for name in "bin", "kafka", "empty":
        (tmp_path / name).mkdir()
    (tmp_path / "bin/alertmanager").symlink_to(alertmanager)
    path = [str(tmp_path / "bin"), sysconfig.get_path("scripts"), os.environ["PATH"]]
    # The tutorial uses the default names of topics, so it gets a broker of its own.
    with Kafka(tmp_path / "kafka") as kafka:
        ports = {"NPFOCUS_HTTP_PORT": "0", "NPFOCUS_PAGE_PORT": str(free_port())}
        yield Terminal(
            tmp_path / "empty", {"PATH": os.pathsep.join(path), "NPFOCUS_BROKERS": kafka.brokers} | ports
        )


def get(url):
    with urllib.request.urlopen(url, timeout=30) as answer:
        return answer.read().decode()


def test_every_command_works_and_prints_what_the_tutorial_shows(terminal):
    alertmanager = f"127.0.0.1:{free_port()}"
    blocks = re.findall(r"(?ms)^```(\w*)\n(.*?)^```", TUTORIAL.replace("127.0.0.1:9093", alertmanager))
    with contextlib.ExitStack() as stack:
        services = []
        for language, text in blocks:
            if language == "console":
                terminal.expect(*text.removeprefix("$ ").split("\n", 1))
            elif language == "json":
                records = [json.loads(row) for row in terminal.output.splitlines()]
                assert any(json.loads(text).items() <= record.items() for record in records), terminal.output
            elif text.endswith("# keeps running\n"):
                services.append(stack.enter_context(terminal.start(text)))
            else:
                assert terminal.run(text), terminal.output
        assert [service.poll() for service in services] == [None] * 3

        link = json.loads(get(f"http://{alertmanager}/api/v2/alerts"))[0]["generatorURL"]
        assert link.startswith(f"http://127.0.0.1:{terminal.variables['NPFOCUS_PAGE_PORT']}/")
        assert "npfocus" in get(link)
