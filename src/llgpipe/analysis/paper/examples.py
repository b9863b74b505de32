"""Our runs of the paper's examples, and the published data beside them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from llgpipe.analysis.study import StudyResults
from llgpipe.storage.results import Run

Examples = Mapping[str, StudyResults]
"""The study of each example that the configuration has, by its key under `paper`."""


def published(name: str) -> pd.DataFrame:
    """One of the tables in data/."""
    return pd.read_csv(Path(__file__).parent / "data" / f"{name}.csv")


def sweep_table(study: StudyResults) -> pd.DataFrame:
    """The study's table, with the settings that the figures need whether swept or not."""
    cases = [run.case for run in study.runs]
    return study.table.assign(
        order=[case.time.order for case in cases],
        tol_t=[case.time.tol or np.nan for case in cases],
        degree=[case.space.degree for case in cases],
        tol_s=[case.space.tol or np.nan for case in cases],
    )


def by_width(study: StudyResults) -> dict[int, Run]:
    """The uniform runs of Example 3 by 1/h, coarsest first."""
    widths = (round(1 / h) for h in study.table["mesh_size"])
    return dict(sorted(zip(widths, study.runs, strict=True), key=lambda item: item[0]))


def flip_time(run: Run, energy: float) -> float | None:
    """When the energy first lies below `energy`, as it does once the centre has flipped."""
    flipped = run.history["t"][run.history["energy"] < energy]
    return float(flipped.iloc[0]) if len(flipped) else None
