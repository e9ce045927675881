"""The `npfocus` command: one module a subcommand, each loaded only when it is needed."""

import difflib
import os
import sys
from importlib import import_module
from typing import NoReturn

import click
from confluent_kafka import KafkaException

from npfocus_worker.cli.options import PASSWORD_VARIABLE, PREFIX
from npfocus_worker.display.text import printable
from npfocus_worker.errors import NpfocusError

COMMANDS = (
    "demo",
    "topics",
    "worker",
    "simulate",
    "publish",
    "warm",
    "bridge",
    "alerts",
    "incidents",
    "line",
    "calibrate",
    "profiles",
    "backtest",
    "survey",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return _command(cmd_name) if cmd_name in COMMANDS else None


def _command(name: str) -> click.Command:
    command: click.Command = getattr(import_module(f"npfocus_worker.cli.{name}"), name)
    return command


def parameters_of(name: str) -> list[click.Parameter]:
    """Those of a command, or of all its subcommands."""
    command = _command(name)
    commands = command.commands.values() if isinstance(command, click.Group) else [command]
    return [parameter for each in commands for parameter in each.params]


def _variables(name: str) -> set[str]:
    return {str(parameter.envvar) for parameter in parameters_of(name)} | {PASSWORD_VARIABLE}


@click.group(cls=_Commands, context_settings={"show_default": True, "max_content_width": 110})
@click.version_option(package_name="npfocus")
@click.pass_context
def cli(context: click.Context) -> None:
    """Watch optical lines' attenuation, and alert when one changes."""
    unknown = {name for name in os.environ if name.startswith(PREFIX)}
    unknown -= _variables(str(context.invoked_subcommand))
    if not unknown:
        return
    known = set().union(*map(_variables, COMMANDS))
    for name in sorted(unknown - known):
        if meant := difflib.get_close_matches(
            name.removeprefix(PREFIX), [k.removeprefix(PREFIX) for k in known], 1, 0.8
        ):
            raise NpfocusError(f"{name} is not a setting. Did you mean {PREFIX}{meant[0]}?")
        click.echo(f"warning: {printable(name)} is not a setting, and is ignored.", err=True)


def _fail(message: str, status: int = 1) -> NoReturn:
    click.echo(f"error: {printable(' '.join(message.splitlines()))}", err=True)
    sys.exit(status)


def main() -> None:
    try:
        sys.exit(cli.main(prog_name="npfocus", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.ClickException as error:
        _fail(error.format_message(), error.exit_code)
    except click.Abort:
        sys.exit(130)
    except (NpfocusError, OSError) as error:
        _fail(str(error))
    except KafkaException as error:
        _fail(f"Kafka: {error.args[0].str()}")
