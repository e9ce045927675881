"""Read an object of any shape as a metric, by the names of its members. There is no I/O here."""

import functools
from dataclasses import dataclass

from npfocus_worker.archives.layout.names import is_place_name
from npfocus_worker.bridge.records import Metric
from npfocus_worker.records.reading import UnusableRecord
from npfocus_worker.values.nested import flattened

# Members that say what a record measures.
_MEASURES = {"metric", "measurement", "parameter", "direction"}


@dataclass(frozen=True)
class FlatShape:
    line_tags: tuple[str, ...]
    value_field: str
    time_field: str
    name_field: str | None
    """The member that --measurement is compared with."""

    def to_metric(self, item: object) -> Metric:
        """Besides the line's own, the tags are those members in which two signals would differ."""
        if not isinstance(item, dict):
            raise UnusableRecord(f"not an object, but {item!r:.40}")
        members = dict(flattened(item))
        name = members.get(self.name_field) if self.name_field else None
        if self.time_field not in members and self.value_field in members:
            raise UnusableRecord(
                f"no member {self.time_field!r} (--time-field) among {sorted(members)!r:.200}"
            )
        timestamp = members.pop(self.time_field, None)
        tags = {
            key: value
            for key, value in members.items()
            if key in self.line_tags
            or (key != self.value_field and type(value) in (str, int) and _is_tag(key))
        }
        fields = {key: value for key, value in members.items() if key not in tags}
        return Metric(None if name is None else str(name), timestamp, tags, fields)


@functools.lru_cache(maxsize=1024)
def _is_tag(member: str) -> bool:
    last = member.rpartition(".")[2]
    return last.lower() in _MEASURES or is_place_name(last)
