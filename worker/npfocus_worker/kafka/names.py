"""The names of one deployment's topics."""

from dataclasses import dataclass

TABLE = "lines"


@dataclass(frozen=True)
class Topics:
    app_id: str
    readings: str
    alerts: str

    @property
    def dead_letters(self) -> str:
        return f"{self.app_id}-dead-letters"

    @property
    def incidents(self) -> str:
        return f"{self.app_id}-incidents"

    @property
    def known_lines(self) -> str:
        """One record for each line that has had light, from which the sizes of groups are counted."""
        return f"{self.app_id}-known-lines"

    @property
    def summaries(self) -> str:
        """How each line stands, and a heartbeat for each partition of the readings."""
        return f"{self.app_id}-summaries"

    @property
    def history(self) -> str:
        """The lines' resolved incidents, which compaction removes from the incidents topic."""
        return f"{self.app_id}-history"

    @property
    def profiles(self) -> str:
        return f"{self.app_id}-profiles"

    @property
    def offsets(self) -> str:
        """The bridge and the forwarders create this topic, and keep a copy of their offsets on it."""
        return f"{self.app_id}-offsets"

    @property
    def changelog(self) -> str:
        return f"{self.app_id}-{TABLE}-changelog"

    @property
    def for_incidents(self) -> tuple[str, str]:
        """A worker that cannot use these two goes on without them."""
        return self.incidents, self.known_lines

    @property
    def for_page(self) -> tuple[str, str]:
        """A worker goes on without either of these too, and still writes incidents."""
        return self.summaries, self.history

    @property
    def for_workers(self) -> tuple[str, ...]:
        """Every topic that `npfocus topics` creates."""
        own = self.dead_letters, self.changelog, self.profiles, *self.for_incidents, *self.for_page
        return self.readings, self.alerts, *own
