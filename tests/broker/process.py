"""A running worker or forwarder: its log, its HTTP endpoints, and ways to stop it."""

import json
import signal
import subprocess
from collections import Counter

from prometheus_client.parser import text_string_to_metric_families

from tests.command import basic, environment, eventually, fetch


class WorkerProcess:
    def __init__(self, command, variables, log, **options):
        self.log_file = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                command, env=environment(variables), stdout=output, stderr=output, **options
            )

    def log(self):
        lines = self.log_file.read_text().split("\n")[:-1]
        return [json.loads(line) if line.startswith("{") else {"message": line} for line in lines]

    def said(self, words):
        return [entry for entry in self.log() if words in entry["message"]]

    @property
    def url(self):
        return self.until(lambda: self.said("serving on"))[0]["message"].split()[-1]

    def until(self, condition, seconds=90):
        def alive_and_true():
            assert self.process.poll() is None, self.log_file.read_text()[-3000:]
            return condition()

        return eventually(alive_and_true, seconds)

    def get(self, path, password=None):
        return fetch(self.url + path, basic(password))

    def metrics(self, **labels):
        """By name, and summed over the labels not given."""
        totals = Counter()
        for family in text_string_to_metric_families(self.get("/metrics")[1]):
            for sample in family.samples:
                totals[sample.name] += sample.value * (labels.items() <= sample.labels.items())
        return totals

    def metric(self, name, **labels):
        return self.metrics(**labels)[name]

    def ready(self):
        self.until(lambda: self.get("/readyz")[0] == 200)
        return self

    def stop(self):
        self.process.terminate()
        assert self.process.wait(60) == 0, self.log_file.read_text()[-3000:]

    def kill(self):
        self.process.kill()
        self.process.wait()

    def failure(self):
        """Wait for the worker to stop by itself, and return its reason."""
        assert self.process.wait(90) == 1, self.log_file.read_text()[-3000:]
        [reason] = self.said("stopping: ") or self.said("error: ")
        assert "traceback" not in reason, reason["traceback"]
        return reason["message"]


def signal_at(target, when, number=signal.SIGKILL):
    """A prelude: the worker signals itself the first time it enters or leaves `module:Class.method`."""
    module, method = target.split(":")
    return f"""
import asyncio, os, threading, {module} as module
original, armed = module.{method}, threading.Lock()
def strike(now):
    if now == {when!r} and armed.acquire(blocking=False):
        os.kill(os.getpid(), {int(number)})
def wrapped(*arguments):
    strike("before"); result = original(*arguments); strike("after")
    return result
async def awaited(*arguments):
    strike("before"); result = await original(*arguments); strike("after")
    return result
module.{method} = awaited if asyncio.iscoroutinefunction(original) else wrapped
"""
