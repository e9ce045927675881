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
    def grouped_incidents(self) -> str:
        """The incidents that people see, keyed by id."""
        return f"{self.app_id}-grouped-incidents"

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
        """The lines' episodes that have ended, which compaction removes from the incidents topic."""
        return f"{self.app_id}-history"

    @property
    def profiles(self) -> str:
        return f"{self.app_id}-profiles"

    @property
    def offsets(self) -> str:
        """Where the bridge, the grouping and the forwarders keep how far they have got."""
        return f"{self.app_id}-offsets"

    @property
    def changelog(self) -> str:
        return f"{self.app_id}-{TABLE}-changelog"

    @property
    def every(self) -> tuple[str, ...]:
        of_incidents = self.incidents, self.grouped_incidents, self.known_lines, self.summaries, self.history
        return (
            self.readings,
            self.alerts,
            self.dead_letters,
            self.changelog,
            self.profiles,
            *of_incidents,
            self.offsets,
        )
