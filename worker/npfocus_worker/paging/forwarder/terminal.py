"""Print alerts, as a table for a person or as JSON lines for another program."""

from collections.abc import Sequence

import msgspec

from npfocus_worker.paging.delivery.destination import Destination
from npfocus_worker.paging.delivery.terminal import StreamingTable, print_json
from npfocus_worker.paging.forwarder.entry import Entry
from npfocus_worker.paging.forwarder.wording import describe
from npfocus_worker.records.alert import Alert

_HEADINGS = ("DETECTED (UTC)", "BEGAN", "LINE", "KIND", "ATTENUATION")
_WIDTHS = (19, 19, 20, 15)
_STYLES = {"change": "yellow", "signal_lost": "red", "signal_restored": "green"}


class Terminal(Destination[Entry]):
    batch_size = 100

    def __init__(self, as_json: bool) -> None:
        self._table = None if as_json else StreamingTable(_HEADINGS, _WIDTHS)

    def deliver(self, messages: Sequence[Entry]) -> None:
        if self._table:
            self._table.print([(_cells(entry.alert), _STYLES[entry.alert.kind]) for entry in messages])
        else:
            print_json(msgspec.json.format(entry.json, indent=-1) for entry in messages)


def _cells(alert: Alert) -> list[str]:
    times = [moment[:19].replace("T", " ") for moment in (alert.detected_at, alert.changed_at)]
    return [*times, alert.line_id, alert.kind, describe(alert)]
