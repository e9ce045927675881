"""Score the survey on the untidy plant, beside a list of the lines that have lost 1 dB."""

from collections import Counter, defaultdict

import numpy as np

from benchmarks.survey.plant import plant
from npfocus_worker.survey.history import History
from npfocus_worker.survey.robust import median_of_first, median_of_last
from npfocus_worker.survey.surveyor import survey

OUTCOMES = "Found", "With another scope or reason", "Missed"


def accuracy(seeds: range) -> None:
    outcomes: defaultdict[str, Counter[str]] = defaultdict(Counter)
    totals: Counter[str] = Counter()
    for seed in seeds:
        made = plant(seed)
        history = History(made.histories())
        findings = survey(history, made.inventory).findings
        levels = history.levels(np.arange(len(history.line_ids)))
        has_lost = (median_of_last(levels, 5) - median_of_first(levels, 14) >= 1) & history.is_present
        listed = {history.line_ids[row] for row in np.flatnonzero(has_lost)}
        faults = [fault for fault in made.faults if fault.reason]
        for fault in faults:
            own = [
                each for each in findings if len(fault.line_ids & set(each.line_ids)) > len(each.line_ids) / 2
            ]
            is_right = [each.scope for each in own] == [fault.scope] and fault.reason in own[0].reasons
            outcomes[fault.kind][OUTCOMES[0 if is_right else 1 if own else 2]] += 1
            outcomes[fault.kind]["listed"] += len(listed & fault.line_ids) > len(fault.line_ids) / 2
        at_fault = {line_id for fault in faults for line_id in fault.line_ids}
        false = [each for each in findings if len(at_fault & set(each.line_ids)) <= len(each.line_ids) / 2]
        totals.update(lines=len(levels), findings=len(findings), false=len(false), listed=len(listed))
        totals.update(wrongly_listed=len(listed - at_fault), harmless=len(made.faults) - len(faults))
    print(f"| Fault | {' | '.join(OUTCOMES)} | In the list |\n|---|---|---|---|---|")
    for kind, counts in [*sorted(outcomes.items()), ("All", sum(outcomes.values(), Counter()))]:
        print(f"| {kind} | {' | '.join(str(counts[each]) for each in (*OUTCOMES, 'listed'))} |")
    print(
        "\n{lines:,} lines had {harmless} harmless events. {false} of {findings} findings were false. "
        "{wrongly_listed:,} of the list's {listed:,} lines were sound.".format_map(totals)
    )
