"""A verdict on each claim: reproduced, differs, or not run."""

from dataclasses import replace

import pandas as pd

from llgpipe.analysis.paper.claims import CLAIMS
from llgpipe.analysis.paper.coverage import paper_rows
from llgpipe.analysis.paper.examples import Examples
from llgpipe.config.paper import Paper

VERDICTS = ("reproduced", "differs", "not run")


def judge(examples: Examples, paper: Paper) -> pd.DataFrame:
    """A row per claim."""
    rows = {name: paper_rows(examples, name) for claim in CLAIMS for name in claim.examples}
    complete = {
        name: replace(
            examples[name],
            table=examples[name].table.iloc[found].reset_index(drop=True),
            runs=[examples[name].runs[row] for row in found if row is not None],
        )
        for name, found in rows.items()
        if None not in found
    }
    verdicts = []
    for claim in CLAIMS:
        needed = [row for name in claim.examples for row in rows[name]]
        if None in needed:
            verdict = "not run"
            measured = (
                f"Of the paper's runs for this claim, "
                f"{len(needed) - needed.count(None)} of {len(needed)} were computed."
            )
        else:
            holds, measured = claim.measure(
                {name: complete[name] for name in claim.examples}, paper.criteria
            )
            verdict = "reproduced" if holds else "differs"
        unexplained = "No reason is recorded under paper.reasons."
        verdicts.append(
            {
                "claim": claim.name,
                "source": claim.source,
                "verdict": verdict,
                "criterion": claim.criterion.format(c=paper.criteria),
                "measured": measured,
                "reason": paper.reasons.get(claim.name, unexplained).strip()
                if verdict == "differs"
                else "",
            }
        )
    return pd.DataFrame(verdicts)
