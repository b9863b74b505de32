"""Results folders whose histories are formulas, so that every right answer is known."""

from pathlib import Path

import numpy as np
import pandas as pd

from llgpipe.pipeline.jobs import Jobs
from llgpipe.pipeline.plan import make_plan
from llgpipe.records import COLUMNS
from llgpipe.storage.files import write_json
from llgpipe.storage.folder import write_case
from llgpipe.storage.summary import summarize

AWKWARD = r"_tps_bdf2 50% a&b $x$ #1 {\input} ~^<>|[]," + '" é α 磁'
_COST = {"wall_seconds": 1.0, "peak_memory_mb": 9, "solver_revisions": ["r"], "versions": {}}
_COST |= {"machine": "m", "warnings": []}


def planned(text):
    """The plan of a configuration in the working folder."""
    Path("mine.yaml").write_text(text, "utf-8")
    plan = make_plan([Path("mine.yaml")])
    plan.write()
    return plan


def results(text, columns, **summary):
    """`columns(case)` gives those of a run's history, or None for a run that is missing."""
    plan = planned(text)
    for name, case in plan.runs.items():
        folder = plan.folder / "runs" / name
        if folder.exists() or (given := columns(case)) is None:
            continue
        history = pd.DataFrame(dict.fromkeys(COLUMNS, 1) | {"error": np.nan} | given)
        write_case(folder, case)
        history.to_csv(folder / "history.csv", index=False)
        numbers = summarize((folder / "history.csv").read_text())
        write_json(folder / "summary.json", numbers | _COST | summary)
    return Jobs(plan.folder)


def verdicts(jobs):
    jobs.judge_claims()
    return pd.read_csv(jobs.folder / "verdicts.csv", keep_default_na=False).set_index("claim")


def all_jobs(jobs):
    """The report's text."""
    for stem in jobs.plan.tables():
        jobs.gather_table(stem)
    for stem in jobs.plan.figure_studies():
        jobs.draw_figure(stem)
    if jobs.plan.verdict_studies():
        jobs.judge_claims()
    jobs.write_report()
    return (jobs.folder / "report.html").read_text("utf-8")
