"""A verdict on each claim of the paper: reproduced, differs, or not run."""

from dataclasses import replace

from llgpipe.analysis.paper.claims import CLAIMS, Claim
from llgpipe.analysis.paper.coverage import paper_problems, paper_rows
from llgpipe.analysis.paper.examples import Examples
from llgpipe.analysis.study import StudyResults
from llgpipe.analysis.verdicts import Verdict
from llgpipe.study.paper import Paper


def judge(examples: Examples, paper: Paper) -> list[Verdict]:
    """`examples` holds finished runs only."""
    names = {name for claim in CLAIMS for name in claim.examples}
    rows = {name: paper_rows(examples, name) for name in names}
    matched = {name: _matched(study, rows[name]) for name, study in examples.items()}
    verdicts = []
    for claim in CLAIMS:
        needed, reason = [row for name in claim.examples for row in rows[name]], ""
        if None in needed:
            verdict = "not run"
            measured = (
                f"Of the paper's runs for this claim, "
                f"{len(needed) - needed.count(None)} of {len(needed)} were computed."
            ) + _so_far(claim, examples, matched, paper)
        else:
            own = {name: matched[name] for name in claim.examples}
            holds, measured = claim.measure(own, paper.criteria)
            verdict = "reproduced" if holds else "differs"
        if verdict == "differs":
            reason = paper.reasons.get(claim.name, "No reason is recorded under paper.reasons.")
        criterion = claim.criterion.format(c=paper.criteria)
        verdicts.append(
            Verdict(claim.name, claim.source, verdict, criterion, measured, reason.strip())
        )
    return verdicts


def _matched(study: StudyResults, rows: list[int | None]) -> StudyResults:
    """The paper's runs among ours, in its order and under its numbers."""
    found = {place: row for place, row in enumerate(rows) if row is not None}
    part = study.only(list(found.values()))
    return replace(part, table=part.table.set_axis(list(found)))


def _so_far(claim: Claim, examples: Examples, matched: Examples, paper: Paper) -> str:
    """How the runs that exist compare. This decides nothing."""
    name, opening = claim.examples[0], "From these alone"
    if not claim.in_part or name not in examples:
        return ""
    study = matched[name]
    if name == "domain_wall":
        opening = "From a run with other settings"
        study = examples[name].only(list(paper_problems(examples, name)))
    text = claim.measure({name: study}, paper.criteria)[1] if study.runs else ""
    return f" {opening}: {text}" if text.strip(".") else ""
