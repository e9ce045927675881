"""Signs in the lines' levels that their values do not mean what they were taken to mean."""

import numpy as np
from numpy.typing import NDArray

from npfocus_worker.archives.cells.line_ids import LineIds
from npfocus_worker.archives.cells.value_cells import Basis
from npfocus_worker.archives.checks.figures import Figures, levels
from npfocus_worker.archives.checks.wording import first_of
from npfocus_worker.archives.layout.names import tier
from npfocus_worker.errors import NpfocusError
from npfocus_worker.inputs.source import FileOptions, Journal

# Receivers are overloaded by this many dBm, and even a short link's seldom gets this many mW.
_MOST_DBM, _MOST_MILLIWATTS = 8.0, 2.0
_LINEAR_FLAGS = "--milliwatts for mW, with --scale 0.001 for µW or 0.0001 for 0.1 µW"

Chosen = NDArray[np.bool_]


def check_units(
    figures: Figures, basis: NDArray[np.int8], lines: LineIds, options: FileOptions, journal: Journal
) -> None:
    """Each of these faults can make a loss look like a gain, or far smaller than it is.

    So the reading stops. It only warns of an odd level that is possible in the unit that a flag has given.
    """
    level, lowest, highest = levels(figures), figures["lowest"], figures["highest"]
    lit = figures["lit"] > 0
    unnamed, loss, bare, dbm = (
        lit & (basis == each) for each in (Basis.NONE, Basis.NAMED_LOSS, Basis.NAMED_POWER, Basis.DBM)
    )
    power = bare | dbm

    first = figures["first_value"]
    has_fallen = first - lowest > 10 * _usual_step(figures)
    negative = (highest < 0) | (level < -1)
    # A receiver that gets more than 0 dBm shows negative values only once it has a loss.
    turns_negative = has_fallen & (lowest < 0) & (first - lowest > 1)
    # An amplified line may gain, so a few such lines are believed if their column says that it holds losses.
    found = (unnamed & ((level < -1) | turns_negative)) | _most(unnamed, negative) | _most(loss, negative)
    if found.any():
        shown = np.where(negative, level, lowest)[found][0]
        raise NpfocusError(
            f"{first_of(lines, found)} has a negative attenuation, of {shown:.3g} dB. If the "
            "values are received dBm, add --rx-power, or losses read as gains. If not, add --no-rx-power."
        )

    small = (lowest >= 0) & (level < _MOST_MILLIWATTS) & (lowest < highest)
    # A power in watts halves with each 3 dB of loss. A repair seldom halves an attenuation, and none takes
    # away all but a twentieth.
    falls = (lowest > 0) & (highest < 2 * first) & has_fallen
    collapses = falls & ((unnamed & (lowest < first / 2)) | (loss & (lowest < first / 20)))
    positive = (highest <= 0) & (level < 0)
    if (found := _most(unnamed, small) | collapses).any():
        raise NpfocusError(
            f"{first_of(lines, found)} has values from {lowest[found][0]:.3g} to {highest[found][0]:.3g}, "
            f"which look like power and not like dB. Give their unit: {_LINEAR_FLAGS}, or --no-rx-power for "
            "attenuations in dB. If they are none of these, add --dark-level inf."
        )
    is_scaled = options.scale is not None
    if (found := _in_another_unit(figures, power & positive, power & (level > 0), lines, is_scaled)).any():
        other = int((power & (level > 0)).argmax())
        raise NpfocusError(
            f"{first_of(lines, found)} reads {-level[found][0]:+.3g} dBm, and {lines.ids[other]!r:.120} "
            f"reads {-level[other]:.3g}, so the lines seem to have two units. Export the positive ones "
            f"apart, and read them with {_LINEAR_FLAGS}, with --no-rx-power if they only lack their sign, or "
            "with --rx-power if they are dBm after all."
        )

    doubt = None
    if (found := _most(power, level < -_MOST_DBM)).any():
        doubt = (
            f"{first_of(lines, found)} receives {-level[found][0]:+.3g} dBm, which would overload a "
            "receiver. If the values are attenuations, or dBm without their sign, use --no-rx-power. If they "
            f"are not in dB, use {_LINEAR_FLAGS}."
        )
        if not options.rx_power:
            raise NpfocusError(f"{doubt} If they are dBm after all, add --rx-power.")
    elif bare.any() and (positive & (level > -_MOST_MILLIWATTS) & (lowest < highest))[bare].all():
        doubt = (
            f"{first_of(lines, bare)} has values between 0 and {_MOST_MILLIWATTS:g}, and none is negative. "
            "If they are mW and not dBm, add --milliwatts."
        )
    if doubt:
        journal.warn(doubt)

    # One stray zero does no harm, and a line that lives near 0 dBm passes through it.
    far_from_zero = figures["nearest_to_zero"] >= np.maximum(1, 5 * _usual_step(figures))
    jumps_to_zero = (figures["zeros"] >= 3) & far_from_zero & (lowest < highest)
    if (found := (unnamed | loss | power) & jumps_to_zero).any():
        journal.warn(
            f"{first_of(lines, found)} jumps to exactly 0. That is read as no light, except on a line that "
            "begins with it or comes within 3 dB of it. If the device writes 0 for no light, add "
            "--dark-value 0."
        )


def _most(among: Chosen, having: Chosen) -> Chosen:
    """The lines among these that have the property, if most of them do."""
    return among & having & (2 * np.count_nonzero(among & having) > np.count_nonzero(among))


def _in_another_unit(
    figures: Figures, positive: Chosen, negative: Chosen, lines: LineIds, is_scaled: bool
) -> Chosen:
    """A power in watts is never negative. A few receivers do get more than 0 dBm, so that is not enough."""
    if not (positive.any() and negative.any()):
        return np.zeros_like(positive)
    level, step = levels(figures), _usual_step(figures)
    if level[positive].min() < -_MOST_DBM:
        return positive
    # All the ports of one device have one unit.
    devices = [
        {_device(lines, line) for line in np.flatnonzero(each).tolist()} for each in (positive, negative)
    ]
    # A change of 0.1 dB moves 0.4 mW by only 0.01.
    is_quieter = 0 < np.median(step[positive]) < 0.35 * np.median(step[negative])
    stands_apart = is_scaled and positive.sum() > 1 and level[negative].min() - level[positive].max() >= 2
    return positive & (devices[0].isdisjoint(devices[1]) and bool(is_quieter or stands_apart))


def _device(lines: LineIds, line: int) -> tuple[str, ...]:
    """The parts of the id that name a site or a device, or else its first."""
    names, cells = lines.parts.get(line) or ((), ())
    named = tuple(cell for name, cell in zip(names, cells, strict=True) if tier(name) in (0, 1))
    return named or (lines.ids[line].partition("/")[0],)


def _usual_step(figures: Figures) -> NDArray[np.float64]:
    return np.asarray(figures["movement"] / np.maximum(figures["changes"] + figures["repeats"], 1))
