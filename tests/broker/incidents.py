"""The incidents that an offline run gives, to compare a topic's with."""

from collections import defaultdict

from msgspec.structs import replace

from npfocus_worker.lines.activity import Activity
from npfocus_worker.lines.silence import Gap


class ExpectedIncidents:
    def __init__(self):
        self.records, self._gaps = defaultdict(list), defaultdict(list)
        self.times_of_values = set()
        self.renamed = set()
        self._came_back = set()
        """The lines that have had a silence which ended. Every other line's records must match exactly."""

    def take(self, line_id, output):
        (self._gaps if isinstance(output, Gap) else self.records)[line_id].append(output)

    def judge_silences(self, lines):
        activity = Activity()
        activity.add(list(self.times_of_values))
        for name, line in lines.items():
            gaps = self._gaps.pop(name, ())
            if ended := [gap.incident for gap in gaps if activity.carried_on(gap.silence, gap.until)]:
                self.records[name] += ended
                self._came_back.add(name)
            if line.silence and activity.carried_on(line.silence):
                self.records[name] += line.open_no_data()

    def differences(self, found, repeats_allowed):
        """The id, the records found and the records expected, of each line for which they differ."""
        wrong = []
        for name in found.keys() | self.records.keys():
            actual, expected = found[name], self.records[name]
            if name in self.renamed:  # Its tombstone follows a day later.
                actual = list(filter(None, actual))
            if name in self._came_back:
                actual, expected = _whenever_noticed(actual), _whenever_noticed(expected)
            elif repeats_allowed:
                actual = actual[len(actual) - len(expected) :]
            if actual != expected:
                wrong.append((name, actual, expected))
        return wrong


def _whenever_noticed(records):
    """What does not depend on when a silence was noticed.

    Its incident is written as open only if that was before it ended. An incident that is open when it ends is
    written again, with the trace of that moment.
    """
    records = [replace(record, other_episodes=()) for record in records]
    no_data = [record for record in records if record.kind == "no_data"]
    resolved = {record.id for record in no_data if record.status == "resolved"}
    no_data = [record for record in no_data if record.status == "resolved" or record.id not in resolved]
    optical = dict.fromkeys(replace(record, trace=()) for record in records if record.kind != "no_data")
    return [*optical, *sorted(no_data, key=lambda record: record.opened_at)]
