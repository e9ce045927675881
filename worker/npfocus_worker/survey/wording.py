"""A finding in words. Scopes are as users wrote them, so make them safe to show."""

from npfocus_worker.display.text import counted
from npfocus_worker.records.alert import rfc3339
from npfocus_worker.survey.findings import Evidence, Finding, Reason, Survey

REASON_WORDS: dict[Reason, str] = {
    "total_loss": "total loss",
    "shared_step": "shared step",
    "poor_repair": "poor repair",
    "little_margin": "little margin",
    "dips": "repeated dips",
}
# No greater depth of a dip is stored.
_DEEPEST_DB = 25.5


def sentences(finding: Finding) -> list[str]:
    found = [_sentence(each, finding.weather_removed) for each in finding.evidence]
    if finding.db_per_month:
        ending = (
            f", and at this pace reaches its limit on {finding.limit_at[:10]}" if finding.limit_at else ""
        )
        found.append(f"It loses {finding.db_per_month:.2f} dB a month{ending}.")
    if not finding.weather_removed and set(finding.reasons) - {"little_margin", "dips"}:
        found.append("It has no peers, so the weather could not be taken out.")
    return found


def overview(survey: Survey) -> str:
    first, begins, last = (
        rfc3339(ts)[:10] for ts in (survey.first_day, survey.period_begins, survey.last_day)
    )
    text = f"{counted(len(survey.findings), 'finding')} among {counted(survey.lines, 'line')}"
    return f"{text}, on {last}. The period begins on {begins}, and the daily levels on {first}."


def _sentence(evidence: Evidence, has_peers: bool) -> str:
    size, day = evidence.size_db or 0, evidence.since[:10]
    match evidence.reason:
        case "total_loss":
            return f"It has lost {size:.1f} dB{' more than its peers' * has_peers} since {day}."
        case "shared_step":
            return f"Its lines lost {size:.2f} dB together on {day}."
        case "poor_repair":
            return f"A repair on {day} left {size:.2f} dB more loss."
        case "little_margin":
            room = f"{size:.1f} dB from its limit" if size >= 0 else f"{-size:.1f} dB past its limit"
            return f"It is {room}, and has had little margin since {day}."
    dips = counted(evidence.dips, "dip") + (f" of up to {size:.1f} dB" if size else "")
    dips += " or more" * (size >= _DEEPEST_DB)
    parts = [dips] * bool(evidence.dips)
    parts += [counted(evidence.brief_outages, "brief outage")] * bool(evidence.brief_outages)
    return f"It has had {' and '.join(parts)} since {day}."
