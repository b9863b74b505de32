"""report.html: one page that needs no other file."""

import base64
import json
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from llgpipe.analysis.paper.verdicts import VERDICTS
from llgpipe.analysis.study import StudyResults
from llgpipe.analysis.tables import readable


def provenance(studies: list[StudyResults]) -> dict[str, Any]:
    """The cost of all distinct runs, and what computed them."""
    summaries = list({run.folder: run.summary for s in studies for run in s.runs}.values())

    def distinct(values: Any) -> list[str]:
        return sorted(set(values))

    return {
        "runs": len(summaries),
        "wall_seconds": round(sum(s["wall_seconds"] for s in summaries), 1),
        "peak_memory_mb": max(s["peak_memory_mb"] for s in summaries),
        "solver_revisions": distinct(r for s in summaries for r in s["solver_revisions"]),
        "packages": distinct(f"{n} {v}" for s in summaries for n, v in s["versions"].items()),
        "machines": distinct(s["machine"] for s in summaries),
    }


def render_report(
    name: str,
    studies: list[StudyResults],
    verdicts: pd.DataFrame | None,
    figures: list[tuple[str, str, bytes]],
) -> str:
    """`figures` holds the file stem, the caption and the PNG of each."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    environment.filters["readable"] = readable
    environment.filters["case"] = _case_text
    template = environment.from_string(
        (Path(__file__).parent / "report.html.jinja").read_text("utf-8")
    )
    counts = (
        {} if verdicts is None else {v: int((verdicts["verdict"] == v).sum()) for v in VERDICTS}
    )
    return template.render(
        name=name,
        studies=studies,
        verdicts=verdicts,
        counts=counts,
        figures=figures,
        provenance=provenance(studies),
    )


def _case_text(study: StudyResults) -> str:
    """A report gets passed around, so the path of a mesh file stays out."""
    return json.dumps(study.runs[0].case.identity(), indent=1, ensure_ascii=False)
