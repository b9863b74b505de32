"""The analysis jobs. Each has the name of its rule, and reads the plan in the results folder.

Every job writes all its files, whichever runs have finished. It imports only what it needs.
"""

import signal
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from llgpipe.analysis import tables
from llgpipe.analysis.expect.judging import judge_check
from llgpipe.analysis.paper.examples import Examples
from llgpipe.analysis.paper.verdicts import judge
from llgpipe.analysis.study import StudyResults
from llgpipe.analysis.verdicts import Verdict
from llgpipe.pipeline.plan import read_plan
from llgpipe.storage.files import replacing, write_json, write_text
from llgpipe.study.paper import Paper

if TYPE_CHECKING:
    from llgpipe.plots.panels import Figure


class Jobs:
    def __init__(self, folder: Path) -> None:
        self.folder, self.plan = folder, read_plan(folder)
        self.paper = self.plan.paper or Paper()

    def gather_table(self, stem: str) -> None:
        study, folder = self._study(self.plan.tables()[stem]), self.folder / "tables"
        rates = study.rates()
        for table, printed, place in (
            (rates, tables.printed_rates(study, rates), folder / "rates"),
            (study.table, tables.printed_runs(study), folder),
        ):
            tables.write_latex(printed, place / f"{stem}.tex", study.name)
            tables.write_csv(table, place / f"{stem}.csv")

    def draw_figure(self, stem: str) -> None:
        from llgpipe.plots.layout import lay_out
        from llgpipe.plots.render import render
        from llgpipe.plots.tikz import write_tikz

        studies = {name: self._study(name) for name in self.plan.figure_studies()[stem]}
        figure, folder = self._figure(stem, studies), self.folder / "figures"
        page = lay_out(figure)
        write_tikz(page, folder / f"{stem}.tex", figure.caption)
        pdf, png = render(page, "pdf", "png", caption=figure.caption)
        for suffix, content in (("pdf", pdf), ("png", png)):
            with replacing(folder / f"{stem}.{suffix}") as scratch:
                scratch.write_bytes(content)

    def compile_figure(self, stem: str) -> None:
        from llgpipe.plots.pdflatex import compile_tex

        # As an exception, the signal takes pdflatex along.
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        folder = self.folder / "figures"
        compile_tex(folder / f"{stem}.tex", folder / "compiled" / f"{stem}.pdf")

    def judge_claims(self) -> None:
        studies = {name: self._study(name) for name in self.plan.verdict_studies()}
        verdicts = judge(self._examples(studies), self.paper) if self.plan.paper else []
        for name, study in studies.items():
            checks = self.plan.studies[name].checks
            verdicts += [judge_check(claim, check, study) for claim, check in checks.items()]
        table = pd.DataFrame(verdicts, columns=Verdict._fields)
        tables.write_csv(table, self.folder / "verdicts.csv")

    def write_report(self) -> None:
        from llgpipe.analysis.report import provenance, render_report
        from llgpipe.plots.animation import animate

        studies = {name: self._study(name) for name in self.plan.studies}
        verdicts = []
        if self.plan.verdict_studies():
            table = pd.read_csv(self.folder / "verdicts.csv", dtype=str, keep_default_na=False)
            verdicts = [Verdict(*row) for row in table.to_numpy()]
        page = render_report(
            self.plan.name,
            list(studies.values()),
            {name: self.plan.runs[study.runs[0]] for name, study in self.plan.studies.items()},
            verdicts,
            [(stem, *self._shown(stem, studies)) for stem in self.plan.figure_studies()],
            list(filter(None, map(animate, studies.values()))),
            self.plan.coarse_on_purpose(),
        )
        write_json(self.folder / "provenance.json", provenance(list(studies.values())))
        write_text(self.folder / "report.html", page)

    def _study(self, name: str) -> StudyResults:
        return StudyResults.load(name, self.plan.studies[name], self.folder)

    def _examples(self, studies: dict[str, StudyResults]) -> Examples:
        """Of each study, the runs that have finished."""
        return {
            example: studies[name].only(studies[name].finished)
            for example, name in self.paper.studies().items()
            if name in studies
        }

    def _figure(self, stem: str, loaded: dict[str, StudyResults]) -> "Figure":
        from llgpipe.plots import modes, path
        from llgpipe.plots.overlays import overlay
        from llgpipe.plots.paper import paper_figure
        from llgpipe.plots.studies import snapshot_figure, study_figure

        names, choice = self.plan.figure_studies()[stem], self.plan.figures.get(stem)
        studies = [loaded[name] for name in names]
        if choice is None:
            examples = self._examples({name: loaded[name] for name in names})
            figure = paper_figure(stem, examples, self.paper.criteria)
        elif choice.figure:
            figure = study_figure(studies, choice.figure)
        elif choice.overlay:
            check = self.plan.studies[choice.study].checks[choice.overlay]
            figure = overlay(choice.overlay, check, studies[0])
        elif choice.finding:
            drawers = {
                "spectrum": modes.spectrum_figure,
                "dispersion": modes.dispersion_figure,
                "modes": modes.shapes_figure,
                "frequencies": modes.frequencies_figure,
                "path": path.path_figure,
            }
            figure = drawers[choice.finding](studies[0])
        else:
            figure = snapshot_figure(studies[0])
        return replace(figure, caption=figure.caption + _gap(studies))

    def _shown(self, stem: str, studies: dict[str, StudyResults]) -> tuple[str, bytes]:
        """The caption and the PNG for the report, which adds the paper's points to its figures."""
        from llgpipe.plots.layout import lay_out
        from llgpipe.plots.paper import WITH_PUBLISHED
        from llgpipe.plots.render import render, stored_caption

        png = (self.folder / "figures" / f"{stem}.png").read_bytes()
        caption = stored_caption(png)
        if stem in WITH_PUBLISHED:
            (png,) = render(lay_out(self._figure(stem, studies).with_published()), "png")
        return caption, png


def _gap(studies: Iterable[StudyResults]) -> str:
    counts = [(len(study.table) - len(study.finished), len(study.table)) for study in studies]
    missing, total = map(sum, zip(*counts, strict=True))
    return f" Missing: {missing} of {total} runs, which failed or have not run." if missing else ""
