"""The verdict on an entry of `expect`, with its criterion and its numbers in words."""

import math
from typing import Any

from llgpipe.analysis.expect.measuring import Finding, abscissa, bounds, measure
from llgpipe.analysis.planned import Check
from llgpipe.analysis.study import StudyResults
from llgpipe.analysis.text import number_text
from llgpipe.analysis.units import unit_for
from llgpipe.analysis.verdicts import Verdict
from llgpipe.study.expect import Expectation

_LISTED = 8


def judge_check(name: str, check: Check, study: StudyResults) -> Verdict:
    spec, findings = check.spec, measure(check, study)
    finished = sorted(set(check.rows) & set(study.finished))
    needed = len(check.rows) + check.unswept
    measured = _measured(check, study, findings)
    if len(finished) < needed:
        verdict, count = "not run", f"{len(finished)} of {needed} runs were computed."
        measured = f"{count} So far: {measured}" if findings else count
    else:
        holds = findings and all(_excess(spec, finding) <= 0 for finding in findings)
        verdict = "reproduced" if holds else "differs"
    measured += _finer_than_errors(check, findings)
    if warned := sum(bool(study.table.at[row, "warnings"]) for row in finished):
        measured += f" Warnings came with {warned} of the runs."
    reason = spec.reason.strip() or "No reason is recorded under reason."
    return Verdict(
        f"{study.name}.{name}",
        spec.source.strip(),
        verdict,
        _criterion(check, study),
        measured,
        reason if verdict == "differs" else "",
    )


def _excess(spec: Expectation, finding: Finding) -> float:
    """How far a number lies beyond what is allowed; infinite if there is no number."""
    if spec.range:
        low, high = bounds(spec.range)
        excess = max(low - finding.ours, finding.ours - high)
    else:
        excess = abs(finding.ours - (finding.reference or 0.0)) - _allowed(spec, finding)
    return math.inf if math.isnan(excess) else excess


def _allowed(spec: Expectation, finding: Finding) -> float:
    """The tolerance. That of a range is half its width, or the distance to its only end."""
    if not spec.range:
        return (spec.atol or 0) + (spec.rtol or 0) * abs(finding.reference or 0.0)
    low, high = bounds(spec.range)
    return (high - low) / 2 if math.isfinite(high - low) else abs(_excess(spec, finding))


def _finer_than_errors(check: Check, findings: list[Finding]) -> str:
    """A sentence if the runs are too rough to decide the criterion; else empty."""
    rough = [finding for finding in findings if finding.error > _allowed(check.spec, finding)]
    if not rough:
        return ""
    largest = _text(check, max(finding.error for finding in rough), 2)
    which = f"{len(rough)} of {len(findings)} values, up to" if len(findings) > 1 else "the value,"
    return f" The criterion is finer than the measured error of {which} ± {largest}."


def _text(check: Check, value: Any, digits: int = 5) -> str:
    return unit_for(check.unit, [value]).text(value, digits)


def _share(share: float, digits: int) -> str:
    if 0 < share < 1e-4:
        return f"a relative {number_text(share, digits)}"
    return f"{number_text(100 * share, digits)}%"


def _column_text(study: StudyResults, column: str, value: float) -> str:
    return study.unit(column, [value]).text(value, 6)


def _criterion(check: Check, study: StudyResults) -> str:
    spec, x = check.spec, abscissa(check)
    what = ", ".join(spec.of)
    if spec.scale != 1 and not spec.rate:
        what += f" times {number_text(spec.scale, 6)}"
    if spec.peaks:
        peaks = "peak" if spec.peaks == 1 else f"{spec.peaks} peaks"
        what = f"The highest {peaks} in the spectrum of {what}"
        what += _interval(study, "frequency", spec.band)
    if spec.at is not None:
        what += f" at {x} = {_column_text(study, x, spec.at)}"
    for column, level in (spec.when or {}).items():
        what += f" where {column} first crosses {_column_text(study, column, level)}"
    if spec.stage is not None:
        is_end = not (spec.picks_a_moment or check.x)
        what += f" {'at the end of' if is_end else 'in'} stage {spec.stage}"
    if spec.line:
        ends = (", ".join(_column_text(study, "x", c) for c in end) for end in spec.line)
        what += " on the line from ({}) to ({})".format(*ends)
    what += _interval(study, x, spec.between)
    if spec.rate:
        what = f"The rate of {what} in {spec.rate}"
    if spec.meet:
        what += f" where the curves of {spec.meet.column} over {spec.meet.along} cross"
    if spec.where:
        what += ", for some runs of the sweep" if len(check.rows) > 1 else ""
        shared = [k for k in spec.where if study.table.loc[check.rows, k].nunique() == 1]
        what += f" ({study.describe(check.rows[0], shared)})" if shared else ""
    return f"{what}: {_demand(check, study)}."


def _interval(study: StudyResults, column: str, interval: Any) -> str:
    ends = zip(("from", "up to"), interval or (None, None), strict=True)
    words = [f"{word} {_column_text(study, column, x)}" for word, x in ends if x is not None]
    return f", for {column} {' '.join(words)}" if words else ""


def _demand(check: Check, study: StudyResults) -> str:
    spec = check.spec
    if spec.range:
        ends = zip(("at least", "at most"), spec.range, strict=True)
        return " and ".join(f"{word} {_text(check, x)}" for word, x in ends if x is not None)
    tolerances = [] if spec.atol is None else [_text(check, spec.atol)]
    tolerances += [_share(spec.rtol, 4)] if spec.rtol else []
    if spec.agree:
        reference = f"the run with {study.describe(check.rows[0], [spec.agree])}"
    elif spec.value and len(spec.value) <= _LISTED:
        reference = ", ".join(_text(check, value, 7) for value in spec.value)
    else:
        reference = spec.curve.replace("\\", "/").rpartition("/")[2] if spec.curve else "each value"
    return f"within {' + '.join(tolerances)} of {reference}"


def _measured(check: Check, study: StudyResults, findings: list[Finding]) -> str:
    spec = check.spec
    if not findings:
        return "There is nothing to compare."
    if len(findings) <= _LISTED and not check.x:
        return "; ".join(_finding_text(check, study, finding) for finding in findings) + "."
    within = sum(_excess(spec, finding) <= 0 for finding in findings)
    worst = max(findings, key=lambda finding: _severity(spec, finding))
    text = _finding_text(check, study, worst)
    return f"{within} of {len(findings)} values are within. The worst is {text}."


def _severity(spec: Expectation, finding: Finding) -> float:
    """The deviation as a share of the tolerance, so that large and small values compare."""
    excess = _excess(spec, finding)
    if spec.range or math.isinf(excess):
        return excess
    allowed = abs(finding.ours - (finding.reference or 0.0)) - excess
    return excess / max(allowed, 1e-300)


def _finding_text(check: Check, study: StudyResults, finding: Finding) -> str:
    spec, name, reference = check.spec, finding.name, finding.reference
    if finding.x is not None:
        name += f" at {check.x} = {_column_text(study, check.x, finding.x)}"
    if math.isnan(finding.ours):
        return f"{name}: {_absence(check)}"
    text = f"{name}: {_text(check, finding.ours)}"
    if reference is None:
        return text
    if math.isnan(reference):
        return f"{text}, and the other run has no value"
    gap = abs(finding.ours - reference)
    is_relative = spec.rtol and reference and abs(reference) * spec.rtol >= (spec.atol or 0)
    off = _share(gap / abs(reference), 2) if is_relative else _text(check, gap, 2)
    return f"{text} against {_text(check, reference)}, off by {off}" if gap else f"{text}, equal"


def _absence(check: Check) -> str:
    spec = check.spec
    if spec.meet or spec.when:
        return "no crossing"
    if spec.peaks:
        return "no such peak"
    if check.x and check.x != "t":
        return f"the run does not pass this {check.x} once"
    return "not reached by the run" if check.x or spec.at is not None else "no value"
