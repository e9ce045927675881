"""A time that is given in a flag."""

import re
import time
from datetime import UTC, datetime, timedelta, tzinfo

from npfocus_worker.durations import SECONDS_PER_UNIT
from npfocus_worker.errors import NpfocusError


def milliseconds_of(flag: str, text: str, zone: tzinfo | None) -> int:
    if ago := re.fullmatch(r"now(?:-(\d{1,9})([smhdw]))?", text):
        return 1000 * (int(time.time()) - int(ago[1] or 0) * SECONDS_PER_UNIT[ago[2] or "s"])
    if re.fullmatch(r"\d{9,10}|\d{12,13}|0", text):
        return int(text) * (1000 if len(text) <= 10 else 1)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise NpfocusError(
            f"{flag} {text} is not a time. Write 2025-01-31, 2025-01-31T08:00:00Z, now-7d, "
            "or Unix seconds or milliseconds."
        ) from None
    moment = moment if moment.tzinfo else moment.replace(tzinfo=zone or UTC)
    return (moment - datetime.fromtimestamp(0, UTC)) // timedelta(milliseconds=1)
