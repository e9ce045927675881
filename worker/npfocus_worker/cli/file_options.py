"""Settings that name a file or say how its text is encoded."""

import codecs
import os
from pathlib import Path
from typing import Any

import click

from npfocus_worker.cli.options import setting
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs import s3


class _FileOrObject(click.Path):
    """A local file, or an s3:// address."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return s3.S3Path.parse(value) if s3.is_url(str(value)) else super().convert(value, param, ctx)


INPUT_FILE = _FileOrObject(exists=True, dir_okay=False, path_type=Path)
OUTPUT_FILE = _FileOrObject(dir_okay=False, path_type=Path)


def check_outputs(outputs: dict[str, s3.Location | None], inputs: list[s3.Location]) -> None:
    """This is done before the run, which may be long."""

    def resolved(path: s3.Location) -> s3.Location:
        return path.resolve() if isinstance(path, Path) else path

    taken = set(map(resolved, inputs))
    for flag, path in outputs.items():
        if path is None:
            continue
        if resolved(path) in taken:
            raise NpfocusError(f"{flag} would overwrite {path}, which this run uses: name another file.")
        if isinstance(path, s3.S3Path):
            path.require_bucket()
        elif path.exists() and not os.access(path, os.W_OK):
            raise NpfocusError(f"{flag}: this user cannot write to {path}.")
        elif not (path.exists() or (path.parent.is_dir() and os.access(path.parent, os.W_OK))):
            raise NpfocusError(f"{flag}: {path.parent} is not a folder that this user can write to.")
        taken.add(resolved(path))


def _encoding(context: click.Context, _parameter: click.Parameter, name: str | None) -> None:
    try:
        if name is not None:
            "a".encode(name)  # This also fails for the codecs that are not for text, such as base64.
    except (LookupError, ValueError):
        raise click.BadParameter(f"{name!r} is not an encoding such as cp1251, gbk or shift_jis.") from None
    context.meta["encoding"] = name and codecs.lookup(name).name


def given_encoding() -> str | None:
    return click.get_current_context().meta.get("encoding")


# It is eager because the inventory is read while the other options are being parsed.
encoding_option = setting(
    "--encoding",
    is_eager=True,
    expose_value=False,
    callback=_encoding,
    metavar="NAME",
    help="Of text files that have no byte-order mark.  [default: UTF-8, or Windows-1252]",
)
