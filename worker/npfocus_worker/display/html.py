"""Fill an HTML template, with its styles, scripts and data inside it, so that it needs no network."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from importlib.resources.abc import Traversable

import jinja2
import msgspec

from npfocus_worker.display.text import counted, printable


def fill(
    template: Traversable,
    scripts: Sequence[Traversable],
    data: object = None,
    styles: Sequence[Traversable] = (),
    **values: object,
) -> str:
    """The scripts can draw the charts of chart.js, and the styles add to those of style.css."""
    files = resources.files(__package__)
    script = "\n".join(file.read_text("utf-8") for file in (files / "chart.js", *scripts))
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.filters |= {"printable": printable, "counted": counted, "number": "{:,}".format}
    return templates.from_string(template.read_text("utf-8")).render(
        style="\n".join(file.read_text("utf-8") for file in (files / "style.css", *styles)),
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # With no < in it, nothing in the data can end its element.
        data=msgspec.json.encode(data).decode().replace("<", "\\u003c"),
        **values,
    )
