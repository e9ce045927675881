"""Run the core tests on the lowest versions that pyproject.toml allows, and on the newest Python.

`make versions` runs this. It downloads packages and compiles twice, so `make test` leaves it out.
"""

import argparse
import subprocess
import tempfile
import tomllib
from pathlib import Path

from tests.deploy.tools import copy_working_tree

# Of the tests that need a broker, those that use each Kafka client in the most ways.
BROKER_TESTS = [
    "tests/broker/test_pipeline.py",
    "tests/broker/test_bridge.py",
    "tests/broker/test_security.py",
    "tests/broker/test_topics.py",
    "tests/broker/worker/test_http.py",
    "tests/broker/worker/test_records.py",
]


def pin_to_lowest(pyproject):
    """Turn the lower bound of each requirement for building or running into its only version."""
    text = pyproject.read_text()
    settings = tomllib.loads(text)
    to_run = settings["project"]["dependencies"] + settings["project"]["optional-dependencies"]["avro"]
    for requirement in settings["build-system"]["requires"] + to_run:
        text = text.replace(f'"{requirement}"', f'"{requirement.replace(">=", "==")}"')
    pyproject.write_text(text)


def passes(python, lowest):
    print(f"Testing the {'lowest' if lowest else 'newest'} dependencies on {python}.", flush=True)
    with tempfile.TemporaryDirectory() as directory:
        copy = Path(directory)
        copy_working_tree(copy)
        if lowest:
            pin_to_lowest(copy / "pyproject.toml")
        # Kafka's jars and Helm are not fetched again.
        (tools := Path(".tools").resolve()).mkdir(exist_ok=True)
        (copy / ".tools").symlink_to(tools)
        commands = [
            ["make", f"PYTHON={python}", ".venv/installed-for-tests"],
            [".venv/bin/pytest", "--quiet", "--ignore=tests/broker", "--ignore=tests/deploy"],
            [".venv/bin/pytest", "--quiet", *BROKER_TESTS],
        ]
        return all(subprocess.run(command, cwd=copy).returncode == 0 for command in commands)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--oldest-python", required=True)
    parser.add_argument("--newest-python", required=True)
    arguments = parser.parse_args()
    results = [passes(arguments.oldest_python, lowest=True), passes(arguments.newest_python, lowest=False)]
    raise SystemExit(0 if all(results) else "error: a run failed; its output is above")
