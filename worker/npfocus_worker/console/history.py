"""The past, which is read when it is asked for, and never held. Nothing is grouped again."""

from npfocus_worker.console.shown import has_lasted_until
from npfocus_worker.durations import DAY_SECONDS
from npfocus_worker.kafka.connection import TIMEOUT_SECONDS, Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.kafka.reading import records_of
from npfocus_worker.paging.records import incident_in, latest_in
from npfocus_worker.records.incident import GroupedIncident, Incident

# A record is written after its incident has resolved, unless the device's clock is ahead.
CLOCK_ERROR_SECONDS = DAY_SECONDS


class History:
    """Its methods block, and raise NpfocusError if Kafka cannot be read. Times are Unix seconds."""

    def __init__(self, connection: Connection, topics: Topics) -> None:
        self._connection, self._topics = connection, topics

    def resolved_since(self, since: float) -> list[GroupedIncident]:
        """This includes those that were merged."""
        topic, written_since = self._topics.grouped_incidents, since - CLOCK_ERROR_SECONDS
        found = latest_in(records_of(self._connection, topic, since=written_since, patience=TIMEOUT_SECONDS))
        return [each for each in found if each.status == "resolved" and has_lasted_until(each, since)]

    def of_line(self, line_id: str) -> list[Incident]:
        """The line's episodes that have ended."""
        messages = records_of(
            self._connection, self._topics.history, key=line_id.encode(), patience=TIMEOUT_SECONDS
        )
        return list({record.id: record for record in filter(None, map(incident_in, messages))}.values())
