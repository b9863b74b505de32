"""report.html: one page that needs no other file."""

import base64
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import jinja2
import markupsafe

from llgpipe.analysis import tables
from llgpipe.analysis.notices import notices
from llgpipe.analysis.paper.claims import CLAIMS
from llgpipe.analysis.study import StudyResults
from llgpipe.analysis.text import to_html
from llgpipe.analysis.verdicts import VERDICTS, Verdict
from llgpipe.case.schema import Case


def provenance(studies: list[StudyResults]) -> dict[str, Any]:
    """The cost of all distinct runs, and what computed them."""
    by_run = {s.table["run"][row]: s.summaries[row] for s in studies for row in s.finished}
    summaries = list(by_run.values())

    def distinct(values: Any) -> list[str]:
        return sorted(set(values))

    return {
        "runs": len(summaries),
        "wall_seconds": round(sum(s["wall_seconds"] for s in summaries), 1),
        "peak_memory_mb": max((s["peak_memory_mb"] for s in summaries), default=0),
        "solver_revisions": distinct(r for s in summaries for r in s["solver_revisions"]),
        "packages": distinct(f"{n} {v}" for s in summaries for n, v in s["versions"].items()),
        "machines": distinct(s["machine"] for s in summaries),
    }


def render_report(
    name: str,
    studies: list[StudyResults],
    cases: dict[str, Case],
    verdicts: list[Verdict],
    figures: list[tuple[str, str, bytes]],
    animations: list[Any],
    coarse_on_purpose: Collection[str] = (),
) -> str:
    """`cases` has the first of each study; `figures` the file stem, caption and PNG of each."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "base64": lambda data: base64.b64encode(data).decode(),
        # From the header of a PNG, so that the text of all figures has one size.
        "width": lambda png: round(0.62 * int.from_bytes(png[16:20])),
        "printed": lambda text: markupsafe.Markup(to_html(text)),
        # A report gets passed around, so the path of a mesh file stays out.
        "case": lambda case: json.dumps(case.identity(), indent=1, ensure_ascii=False),
    }
    template = environment.from_string(
        (Path(__file__).parent / "report.html.jinja").read_text("utf-8")
    )
    names = {claim.name for claim in CLAIMS}
    found = notices(studies, coarse_on_purpose)
    return template.render(
        name=name,
        studies=studies,
        cases=cases,
        tables=tables,
        notices=[notice for notice in found if not notice.is_expected],
        expected_notices=[notice for notice in found if notice.is_expected],
        of_paper=[verdict for verdict in verdicts if verdict.claim in names],
        expected=[verdict for verdict in verdicts if verdict.claim not in names],
        counts={v: sum(row.verdict == v for row in verdicts) for v in VERDICTS if verdicts},
        figures=figures,
        animations=animations,
        provenance=provenance(studies),
    )
