"""Wait for something that another program is about to do."""

from collections.abc import Callable
from operator import not_
from typing import TypeVar

from tenacity import Retrying, retry_if_result, stop_after_delay, wait_fixed

T = TypeVar("T")


def wait_for(look: Callable[[], T], seconds: float) -> T | None:
    """The first result that is true, or None once the time is up."""
    return Retrying(
        retry=retry_if_result(not_),
        stop=stop_after_delay(seconds),
        wait=wait_fixed(0.05),
        retry_error_callback=lambda _: None,
    )(look)
