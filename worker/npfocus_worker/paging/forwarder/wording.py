"""An alert in a few words."""

from npfocus_worker.records.alert import Alert, Levels


def describe(alert: Alert) -> str:
    before, after = alert.before, alert.after
    if alert.kind == "signal_lost":
        return f"no light; was {before.median_db:.1f} dB" if before else "no light, and never had any"
    if alert.kind == "signal_restored":
        return ("light is back" if before else "first light") + (
            f" at {after.median_db:.1f} dB" if after else ""
        )
    if before is None or after is None:
        return "attenuation changed"
    if alert.moved in ("spread", "tail"):
        return f"{alert.moved} moved: {_range(before)} to {_range(after)} dB"
    shift = after.median_db - before.median_db
    return f"{shift:+.1f} dB, from {before.median_db:.1f} to {after.median_db:.1f} dB"


def _range(levels: Levels) -> str:
    return f"{levels.min_db:.1f}..{levels.max_db:.1f}"
