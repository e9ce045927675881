"""Run `npfocus` as a user does: in a process of its own, with no settings but those given."""

import base64
import contextlib
import os
import subprocess
import sys
import time
import urllib.error
import urllib.request

NPFOCUS = [sys.executable, "-P", "-m", "npfocus_worker"]


def after(prelude):
    """The command, with some Python to run in it first."""
    return [sys.executable, "-P", "-c", f"{prelude}\nfrom npfocus_worker.cli import main; main()"]


def environment(variables=None):
    return {k: v for k, v in os.environ.items() if not k.startswith("NPFOCUS_")} | (variables or {})


def npfocus(*arguments, env=None, timeout=120):
    command = [*NPFOCUS, *map(str, arguments)]
    return subprocess.run(command, env=environment(env), capture_output=True, text=True, timeout=timeout)


def error_of(result):
    """The one line that a failed command must leave."""
    assert result.returncode != 0
    assert result.stderr.startswith("error: "), result.stderr
    assert result.stderr.count("\n") == 1, result.stderr
    return result.stderr


@contextlib.contextmanager
def running(command, log, env=None, **options):
    """A process that lasts as long as the block, with all its output in the file `log`."""
    with log.open("ab") as output:
        process = subprocess.Popen(
            list(map(str, command)), env=environment(env), stdout=output, stderr=output, **options
        )
    try:
        yield process
    except BaseException:
        print(f"{log.name}:\n{log.read_text(errors='replace')[-4000:]}")
        raise
    finally:
        process.terminate()
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def eventually(condition, seconds=90):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting after {seconds} s"
        time.sleep(0.1)
    return value


def basic(password):
    """The headers of a request with this password, which may be None."""
    return (
        {"Authorization": f"Basic {base64.b64encode(f'noc:{password}'.encode()).decode()}"}
        if password
        else {}
    )


def fetch(url, headers=None):
    """The status and the text of the answer."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(urllib.request.Request(url, None, headers or {}), timeout=30) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
