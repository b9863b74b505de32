"""CPU seconds to the same accuracy: our `accuracy` against OOMMF's fastest grid that meets it."""

import logging
import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

import llgpipe
from benchmarks.magnets import Case, gyration, load_kernels, loop, reversal
from benchmarks.oommf.running import Oommf
from benchmarks.timing import Rows

_log = logging.getLogger("benchmarks")


class Contest(NamedTuple):
    title: str
    case: Case
    grids: tuple[int, ...]
    """OOMMF's cells along x, ascending. Its time grows with their fourth power."""
    reference_grids: tuple[int, int]
    ambiguous_rows: tuple[int, ...] = ()
    """Those with two right answers, which count for neither side."""


CONTESTS = {
    "mumag4": Contest(
        "µMAG 4",
        reversal() | {"output": {"every": 5e-12}},
        (96, 112, 128, 144, 160, 192, 224, 256, 288, 320, 384),
        (256, 320),
    ),
    "loop": Contest(
        "Loop",
        loop(),
        (12, 18, 24, 30, 36, 48, 60, 72, 96, 120, 144, 192),
        (96, 144),
        # At −20 mT, a slow sweep has turned one end of the strip, and a step of 4 mT turns both.
        # OOMMF gives the first state too, in steps of 0.2 mT with an asymmetry of 10 A/m.
        ambiguous_rows=(25,),
    ),
    "gyration": Contest(
        "Gyration",
        gyration() | {"output": {"every": 2e-11}},
        (32, 40, 44, 48, 50, 56, 64, 80, 96, 112, 128),
        (96, 128),
    ),
}


def compare(oommf: Oommf, names: Sequence[str], accuracy: float, references: str | None) -> Rows:
    """`references` names CSV files with mx, my and mz, where `{case}` stands for a case's name."""
    load_kernels()
    ratios, is_lower_bound = [], False
    for name in names:
        contest = CONTESTS[name]
        if references:
            table = pd.read_csv(references.replace("{case}", name))
            reference = table[["mx", "my", "mz"]].to_numpy()
        else:
            reference = _extrapolated(oommf, contest)
        bound = accuracy * min(float(np.ptp(reference, axis=0).max()), 1)
        cells = _coarsest_grid(oommf, contest, reference, bound)
        theirs, start = oommf.timed(contest.case, cells), _start_up(oommf, contest)
        seconds, means = _ours(contest.case | {"accuracy": accuracy})
        error, their_error = (_error(contest, m, reference) for m in (means, theirs.means))
        ratio = np.array([theirs.seconds, theirs.seconds - start]) / seconds
        ratios.append(ratio if error <= bound else np.full(2, np.nan))
        # Then OOMMF needs more than this time, by how much is not known.
        needs_more = their_error > bound
        is_lower_bound |= needs_more
        yield {
            "Case": contest.title,
            "Error allowed": f"{bound:.2g}",
            "OOMMF: cells along x": str(cells),
            "OOMMF: error": "stopped" if theirs.means is None else f"{their_error:.2g}",
            "OOMMF: seconds": f"{'over ' * needs_more}{theirs.seconds:.3g}",
            "llgpipe: error": f"{error:.2g}",
            "llgpipe: seconds": f"{seconds:.3g}",
            "Speed-up": _factors(ratios[-1], needs_more),
        }
    if len(ratios) > 1:
        mean = np.exp(np.log(ratios).mean(axis=0))
        yield {"Case": "Geometric mean", "Speed-up": _factors(mean, is_lower_bound)}


def _factors(ratios: np.ndarray, is_lower_bound: bool) -> str:
    """With the start-up of OOMMF's processes, and in brackets without."""
    if np.isnan(ratios).any():
        return "misses the bound"
    return f"{'over ' * is_lower_bound}{ratios[0]:.3g}× ({ratios[1]:.3g}×)"


def _error(contest: Contest, means: np.ndarray | None, reference: np.ndarray) -> float:
    if means is None:
        return math.inf
    if len(means) != len(reference):
        raise SystemExit(f"The reference has {len(reference)} rows, and needs {len(means)}.")
    return float(np.delete(np.abs(means - reference), contest.ambiguous_rows, axis=0).max())


def _coarsest_grid(oommf: Oommf, contest: Contest, reference: np.ndarray, bound: float) -> int:
    """The first that meets the bound, or else the last that was tried."""
    for cells in contest.grids:
        seconds, means = oommf.remembered(contest.case, cells)
        error = _error(contest, means, reference)
        _log.info("%s on %d cells: error %.2g after %.3g s", contest.title, cells, error, seconds)
        if error <= bound or means is None:
            break
    return cells


def _extrapolated(oommf: Oommf, contest: Contest) -> np.ndarray:
    """The errors of finite differences fall with the square of the cell."""
    few, many = contest.reference_grids
    coarse, fine = (oommf.remembered(contest.case, cells).means for cells in (few, many))
    if coarse is None or fine is None:
        raise SystemExit(f"The reference of {contest.title} needs a larger --most-seconds.")
    return fine + (fine - coarse) / ((many / few) ** 2 - 1)


def _start_up(oommf: Oommf, contest: Contest) -> float:
    """What OOMMF takes for the case's stages if they have next to nothing to compute."""
    problem = contest.case["problem"]
    idle = problem | {"initial": [1, 0, 0], "stages": [{"relax": {}}] * len(problem["stages"])}
    return oommf.timed({"problem": idle}, 12).seconds


def _ours(case: Case) -> tuple[float, np.ndarray]:
    """CPU seconds, and ⟨m⟩ at each field or sample after the start."""
    rows: list[llgpipe.Record] = []
    start = time.process_time()
    for state in llgpipe.simulate(case):
        rows += state.samples if "output" in case else [state.record]
    return time.process_time() - start, np.array([[r.mx, r.my, r.mz] for r in rows[1:]])
