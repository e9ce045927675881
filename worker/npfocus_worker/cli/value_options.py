"""The settings that say what raw values mean. The bridge and the file readers share them."""

import math
from typing import Any

import click

from npfocus_worker.cli.options import Number, Word, setting


class _DarkValue(click.ParamType):
    name = "value"

    def split_envvar_value(self, rv: str) -> list[str]:
        return rv.replace(",", " ").split()

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float | str:
        from npfocus_worker.values.rules import UnreadableValue, ValueRules, normalised

        if "," in str(value):
            self.fail(f"{value!r} has a comma. Repeat the flag for each value, and write 0.5.", param, ctx)
        try:
            number = ValueRules().cell(value).number
        except UnreadableValue:
            number = math.nan
        return normalised(str(value)) if math.isnan(number) else number


def _status_keys(
    _context: click.Context, _parameter: click.Parameter, words: tuple[str, ...]
) -> frozenset[str]:
    from npfocus_worker.values.port_state import status_key

    return frozenset(map(status_key, words))


def _scale(_context: click.Context, _parameter: click.Parameter, factor: float | None) -> float | None:
    if factor is not None and not (math.isfinite(factor) and factor):
        raise click.BadParameter(f"{factor:g} is not a factor such as 0.01.")
    return factor


signed_bits_option = setting(
    "--signed-bits",
    type=click.IntRange(2, 32),
    metavar="N",
    help="Raw values are two's complement of this many bits, but are written without a sign.",
)
scale_option = setting(
    "--scale",
    type=float,
    callback=_scale,
    metavar="FACTOR",
    help="Multiplies raw values: 0.01 if they are in hundredths of a dB.",
)
offset_option = setting(
    "--offset",
    type=Number(-math.inf, math.inf, min_open=True, max_open=True),
    metavar="X",
    help="Is added to raw values after --scale.",
)
dark_value_option = setting(
    "--dark-value",
    "dark_values",
    type=_DarkValue(),
    multiple=True,
    callback=lambda _context, _parameter, values: frozenset(values),
    metavar="V",
    help="A raw number or word, before scaling, that means no light. Repeat for several.",
)
off_value_option = setting(
    "--off-value",
    "off_values",
    type=Word(),
    multiple=True,
    callback=_status_keys,
    metavar="WORD",
    help="Another status that means switched off. Repeat for several.",
)
