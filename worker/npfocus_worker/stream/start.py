"""What a worker must have before it joins its group: the topics, its directory, its port and the profiles."""

import asyncio
import ctypes
import fcntl
import gc
import logging
import os
import platform
from typing import IO, NoReturn

from npfocus_worker.errors import NpfocusError
from npfocus_worker.kafka.failover import FAILOVER_SECONDS, through_failover
from npfocus_worker.kafka.profiles import ProfileFollower
from npfocus_worker.kafka.topics import cleanup_warnings, ensure_topics
from npfocus_worker.lines import Rules
from npfocus_worker.serving.server import listen
from npfocus_worker.stream.service import Service
from npfocus_worker.stream.settings import Settings

log = logging.getLogger(__name__)

_M_ARENA_MAX = -8  # From glibc's malloc.h.


def run(settings: Settings, rules: Rules) -> NoReturn:
    """Raises NpfocusError if the worker cannot start. Later failures are logged, and exit with status 1."""
    _share_one_heap()
    connection, topics = settings.connection, settings.topics
    partitions = through_failover(lambda: ensure_topics(connection, topics))
    for warning in through_failover(lambda: cleanup_warnings(connection, topics)):
        log.warning("%s", warning)
    with _lock(settings), listen("http", settings.http_host, settings.http_port) as listener:
        profiles = through_failover(lambda: ProfileFollower(connection, topics.profiles))
        profiles.catch_up(FAILOVER_SECONDS)

        async def serve() -> NoReturn:
            # A full collection would otherwise walk every imported module, and hold alerts up meanwhile.
            gc.freeze()
            # Client threads may be waiting for a broker, and Python would wait for them.
            os._exit(await Service(settings, rules, partitions, profiles, listener).run())

        asyncio.run(serve())


def _share_one_heap() -> None:
    """glibc would give the threads up to eight heaps for each core, and each would keep what it had freed."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _lock(settings: Settings) -> IO[str]:
    try:
        settings.data_dir.mkdir(parents=True, exist_ok=True)
        lock = (settings.data_dir / "lock").open("w")
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise NpfocusError(
            f"another worker is using {settings.data_dir}. Give each its own --data-dir."
        ) from None
    except OSError as error:
        raise NpfocusError(f"cannot write to --data-dir {settings.data_dir}: {error.strerror}.") from None
    return lock
