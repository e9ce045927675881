"""Every command, in the least form that reaches for Kafka."""

from concurrent.futures import ThreadPoolExecutor

from npfocus_worker.cli import COMMANDS
from tests.broker.kafka import free_port
from tests.command import npfocus


def each_command(brokers, directory):
    """The least that makes each command reach for Kafka at `brokers`, as arguments by its name."""
    archive = directory / "archive.csv"
    archive.write_text("line_id,ts,attenuation_db\na,1740000000000,12.0\n")
    arguments = {
        "demo": [],
        "topics": [],
        "worker": ["--data-dir", directory / "data", "--http-port", free_port()],
        "simulate": [],
        "publish": [archive],
        "warm": [archive],
        "bridge": ["--source-topic", "app-telegraf", "--line-tags", "port", "--value-field", "db"],
        "alerts": [],
        "incidents": [],
        "line": ["accept", "a"],
        "calibrate": [f"kafka://{brokers}/app-readings", "-o", directory / "profile.json"],
        "profiles": [],
        "backtest": [f"kafka://{brokers}/app-readings"],
        "survey": [],
    }
    return {name: [name, *arguments[name], "--brokers", brokers] for name in COMMANDS}


def at_once(commands, env=None, timeout=120):
    """Run a dictionary of commands side by side, and give their results under the same keys."""
    with ThreadPoolExecutor(len(commands)) as pool:
        results = pool.map(lambda arguments: npfocus(*arguments, env=env, timeout=timeout), commands.values())
        return dict(zip(commands, results, strict=True))
