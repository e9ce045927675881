"""How one worker is set up."""

from dataclasses import dataclass
from pathlib import Path

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.serving.password import Access

# How long a worker waits for brokers that are restarting or failing over, before it stops.
BROKER_TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class Settings:
    connection: Connection
    topics: Topics
    data_dir: Path
    max_lines: int
    http_host: str
    http_port: int
    advertised_url: str | None
    checkpoint_seconds: float
    session_timeout_seconds: float
    access: Access
