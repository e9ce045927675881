import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from npfocus_worker.cli import COMMANDS, cli, parameters_of

MANUAL = (Path(__file__).parents[2] / "docs" / "configuration.md").read_text()


def documented(command):
    """The default of each variable that the manual says `command` takes."""
    defaults = {}
    for row in re.findall(r"^\| `(?!NPFOCUS_)[A-Z_]+` \|.*", MANUAL, re.M):
        name, default, commands, _ = (cell.strip(" `") for cell in row.split("|")[1:-1])
        named = set(re.findall(r"\w+", commands))
        assert named <= {*COMMANDS, "all", "but"}
        if (command in named) != ("all" in named):
            defaults[f"NPFOCUS_{name}"] = default
    return defaults


def shown(default):
    return default if isinstance(default, str) else f"{default:g}" if type(default) in (int, float) else ""


@pytest.mark.parametrize("command", COMMANDS)
def test_the_manual_lists_exactly_the_settings_and_their_defaults(command):
    real = {p.envvar: shown(p.default) for p in parameters_of(command) if p.envvar}
    assert documented(command) == real | {"NPFOCUS_SASL_PASSWORD": ""}


@pytest.mark.parametrize("command", COMMANDS)
def test_help_shows_no_secret(command):
    secrets = {"NPFOCUS_SASL_PASSWORD": "s3cret", "NPFOCUS_WEBHOOK_URL": "https://example.com/s3cret"}
    result = CliRunner().invoke(cli, [command, *["accept"] * (command == "line"), "--help"], env=secrets)
    assert "--sasl-password-file" in result.output
    assert "s3cret" not in result.output
