"""What the bridge knows of each port besides its value. Devices may send these only when they change."""

import math
from typing import NamedTuple

import msgspec

from npfocus_worker.bridge.last_metrics import MAX_LINES
from npfocus_worker.values.port_state import PortState

# A transmitted power that only wanders is not stored again until the bridge stops.
WANDER_DB = 0.2


class Facts(NamedTuple):
    """What must outlast a restart. The last two are attenuations."""

    lanes: int = 0
    state: PortState = PortState.OTHER
    state_came_with_value: bool = False
    limit: float | None = None
    transmitted: float | None = None


class Port(msgspec.Struct, gc=False):
    lanes: int = 0
    """How many its last list of values had."""
    state: PortState = PortState.OTHER
    state_came_with_value: bool = False
    limit: float = math.nan
    transmitted: float = math.nan
    state_at: int = 0
    light_at: int | None = None
    """The time of the first value with light since the status was last sent."""
    stored: Facts = Facts()

    def facts(self) -> Facts:
        came_with_value = self.state_came_with_value and self.state != PortState.OTHER
        limit, transmitted = (None if math.isnan(each) else each for each in (self.limit, self.transmitted))
        return Facts(self.lanes, self.state, came_with_value, limit, transmitted)


class Ports:
    def __init__(self) -> None:
        self.by_id: dict[str, Port] = {}
        self._touched: dict[str, Port] = {}

    def change(self, line_id: str) -> Port:
        """The port, which the caller may change until the next `take_changes`."""
        port = self.by_id.get(line_id) or Port()
        if len(self.by_id) < MAX_LINES or line_id in self.by_id:
            self.by_id[line_id] = self._touched[line_id] = port
        return port

    def recall(self, line_id: str, facts: Facts) -> None:
        limit, transmitted = (math.nan if each is None else each for each in (facts.limit, facts.transmitted))
        self.by_id[line_id] = Port(*facts[:3], limit, transmitted, stored=facts)

    def take_changes(self, exactly: bool = False) -> dict[str, Facts]:
        """The facts that differ from those that were last taken."""
        touched = self.by_id if exactly else self._touched
        self._touched, changes = {}, {}
        for line_id, port in touched.items():
            facts, stored = port.facts(), port.stored
            has_wandered = (
                stored.transmitted is not None and abs(port.transmitted - stored.transmitted) <= WANDER_DB
            )
            if facts != stored and (exactly or not has_wandered or facts[:4] != stored[:4]):
                changes[line_id] = port.stored = facts
        return changes
