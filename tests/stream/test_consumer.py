"""The event loop on which aiokafka runs."""

import asyncio
import socket

from npfocus_worker.kafka.connection import Connection
from npfocus_worker.kafka.names import Topics
from npfocus_worker.serving.password import Access
from npfocus_worker.stream.consumer.faust_internals import App
from npfocus_worker.stream.settings import Settings


def test_a_write_to_a_lost_connection_raises_only_what_aiokafka_recovers_from(tmp_path):
    """aiokafka reconnects after an OSError. Any other error ends its membership of the group."""

    async def consumers_loop():
        topics = Topics("app", "readings", "alerts")
        settings = Settings(
            Connection("127.0.0.1:1"), topics, tmp_path, 10, "127.0.0.1", 0, None, 10, 30, Access()
        )
        return App(settings, print).consumer._thread.thread_loop

    async def write_after_the_loss():
        ours, brokers = socket.socketpair()
        _, writer = await asyncio.open_connection(sock=ours)
        brokers.close()
        writer.transport.abort()
        await writer.wait_closed()
        try:
            writer.write(b"heartbeat")
            await writer.drain()
        except Exception as error:
            return error

    loop = asyncio.run(consumers_loop())
    assert isinstance(loop.run_until_complete(write_after_the_loss()), OSError)
    loop.close()
