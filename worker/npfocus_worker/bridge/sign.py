"""Whether a field holds received power or attenuation. With the wrong sign, a loss would read as a gain."""

import math

from npfocus_worker.archives.layout.quantities import NOT_POWER, quantity
from npfocus_worker.errors import NpfocusError
from npfocus_worker.values.rules import MAX_ATTENUATION_DB, ValueRules

_REMEDY = (
    "Add --rx-power if the values are dBm, --milliwatts if they are mW, or --no-rx-power if they are "
    "attenuations. Nothing is lost meanwhile."
)


class SignCheck:
    """Lines lose light. So if most of the attenuations are negative, their sign has been guessed wrongly."""

    def __init__(self, field: str) -> None:
        self._field, self._losses, self._gains = field, 0, 0

    def take(self, attenuation: float) -> None:
        self._losses += 0 < attenuation < math.inf
        self._gains += attenuation < 0

    def require_sound(self) -> None:
        """Call this before the readings are written."""
        if self._gains > self._losses:
            raise NpfocusError(
                f"the sign of {self._field!r:.200} is in doubt, since most would be gains. {_REMEDY}"
            )


def rules_for(field: str, flags: ValueRules, rx_power: bool | None) -> tuple[ValueRules, SignCheck | None]:
    """The flags, with what the field's name adds to them, as a column's does in a file."""
    named = quantity(field)
    rules = flags.for_quantity(named.kind == "received", named.unit, named.factor, rx_power)
    if rx_power is not None or rules.states_power or flags.dark_level > MAX_ATTENUATION_DB:
        return rules, None
    if named.kind in NOT_POWER:
        raise NpfocusError(
            f"by its name, {field!r:.200} is neither a power nor a loss. Check that. {_REMEDY}"
        )
    return rules, SignCheck(field)
