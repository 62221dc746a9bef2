"""The times and the number of trials, which EPANET takes unchecked. Some values end or freeze the whole program."""

from __future__ import annotations

from ...epanet.codes import Option, Time
from ...network.model import DAY
from .document import Document, Line
from .options import open_options

MOST_STEPS = 1_000_000
LONGEST = 3650 * DAY
"""Seconds. On Windows, EPANET's clock overflows at 68 years."""
MOST_TRIALS = 1000
"""A solve cannot be cancelled, so its iterations are bounded. One that converges needs a few tens."""

_STEPS = {"HYDR": Time.HYDRAULIC_STEP, "PATT": Time.PATTERN_STEP, "REPO": Time.REPORT_STEP}
_FINER_STEPS = {"RULE": Time.RULE_STEP, "QUAL": Time.QUALITY_STEP}


def check_times(document: Document) -> list[str]:
    """Refuse the times that mean nothing, and mend the steps that EPANET would round to 0. Returns the warnings."""
    warnings = []
    for line in document.lines("TIMES"):
        if any(token.startswith("-") and token.strip("-0.:") for token in line.tokens):
            if line.word(0)[:4] not in _FINER_STEPS:
                raise document.fault(line, "a time cannot be negative. Correct it, or delete the line.")
            warnings.append(f"{document.place(line)}: a time step cannot be negative, so the default was used.")
            line.mute()
    with open_options(document) as project:
        times, trials = {what: project.time(what) for what in Time}, project.option(Option.TRIALS)
    for keyword, what in (("DURA", Time.DURATION), ("PATT", Time.PATTERN_START), *_STEPS.items()):
        if not 0 <= times[what] <= LONGEST:
            line = _last_line(document, keyword, "STAR" if what is Time.PATTERN_START else "TIME")
            raise document.fault(line, "this time is longer than ten years. Check its unit: the default is hours.")
    step = times[Time.HYDRAULIC_STEP]
    if times[Time.DURATION] > MOST_STEPS * step:
        raise document.fault(
            _last_line(document, "DURA"),
            f"with time steps of {step:,} s, the run would take over {MOST_STEPS:,} of them. "
            "Shorten the duration, or lengthen the steps.",
        )
    for keyword, name in (("RULE", "Rule"), ("QUAL", "Quality")):
        if times[_FINER_STEPS[keyword]] <= 0:
            document.add("TIMES", [Line.of([name, "Timestep", "0:00:01"])])
            warnings.append(
                f"The time steps of {document.name} are so short that its {name.lower()} step would be 0. "
                "It was set to 1 s."
            )
    if not 0 < trials <= MOST_TRIALS and (limit := document.option("TRIAL")):
        warnings.append(f"{document.place(limit)}: at most {MOST_TRIALS:,} trials are made at each time step.")
        limit.rewrite([limit.tokens[0], str(MOST_TRIALS)])
    return warnings


def _last_line(document: Document, keyword: str, second: str = "") -> Line:
    lines = document.lines("TIMES")
    return max(reversed(lines), key=lambda line: (line.word(0).startswith(keyword), line.word(1).startswith(second)))
