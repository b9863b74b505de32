"""`python -m survey.modes`: judge the lowest modes of the survey's magnets.

Each case keeps its body, its start and the first steady field of its stages. Devices are left out.
"""

import argparse
import math
import sys
import time
from typing import NamedTuple

import numpy as np

import llgpipe
from survey.case import Case, Sweep
from survey.draw import draw, is_device
from survey.expectation import ACCURACY
from survey.extrapolation import extrapolate
from survey.judge import RIGHT, SILENTLY_WRONG, STOPPED, UNDECIDED, WARNED
from survey.references import GRIDS
from survey.resonance import resonance
from survey.translation import to_mapping

_MODES = 5
# Of the finest grid. A reference then takes up to about 20 s.
_MOST_CELLS = 6_000
# In Hz. Below this a mode counts as a zero mode, whose frequency a grid's pinning sets.
_ZERO = 5e7


class Judgement(NamedTuple):
    outcome: str
    details: str
    frequencies: tuple[float, ...] = ()


def judge_modes(case: Case, accuracy: float = ACCURACY, count: int = _MODES) -> Judgement:
    first = case.stages[0]
    B = first.start if isinstance(first, Sweep) else first.B
    stages = [{"modes": {"count": count, "B": list(B), "alpha": 0}}]
    ours = {"problem": to_mapping(case)["problem"] | {"stages": stages}, "accuracy": accuracy}
    began = time.process_time()
    try:
        summary = llgpipe.run(ours, progress=lambda state: None).summary
    except (llgpipe.InputError, llgpipe.RunError) as error:
        return Judgement(STOPPED, str(error))
    cost = f"{time.process_time() - began:.1f} s, {summary['max_dofs']:,} DOFs"
    frequencies, bars = np.array(summary["frequencies"]), np.array(summary["frequency_errors"])

    grids = [resonance(case, B, count, variant.refinement) for variant in GRIDS]
    limit, doubt = (part[:, 0] for part in extrapolate([g.frequencies[:, None] for g in grids]))
    energy, energy_doubt = extrapolate([np.array([[grid.energy]]) for grid in grids])
    if np.isnan(limit).any():
        return Judgement(UNDECIDED, f"{cost}; the reference has not converged")
    if abs(summary["energy_final"] - energy) > accuracy * grids[-1].energy_scale + energy_doubt:
        return Judgement(UNDECIDED, f"{cost}; the reference has relaxed into another state")

    is_zero = np.maximum(frequencies, limit) < _ZERO
    gaps, allowed = np.abs(frequencies - limit) * ~is_zero, accuracy * np.maximum(limit, _ZERO)
    details = (
        f"{cost}; from {frequencies[0] / 1e9:.4f} GHz, off by {(gaps / allowed).max():.2f} of the "
        f"accuracy, the reference's doubt {(doubt * ~is_zero / allowed).max():.2f}; "
        f"{(gaps <= bars + doubt).sum()} of {count} within their errors"
    )
    if (gaps > allowed + doubt).any():
        outcome = WARNED if summary["warnings"] else SILENTLY_WRONG
    else:
        outcome = UNDECIDED if (doubt * ~is_zero > allowed).any() else RIGHT
    return Judgement(outcome, details, tuple(frequencies.tolist()))


def is_affordable(case: Case) -> bool:
    return math.prod(case.cells) * GRIDS[-1].refinement ** case.body.dimension <= _MOST_CELLS


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m survey.modes", description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--count", type=int, default=20, help="of cases 0 to COUNT − 1, the small")
    parser.add_argument("--cases", type=int, nargs="+", help="take these cases instead")
    parser.add_argument("--accuracy", type=float, default=ACCURACY)
    options, outcomes = parser.parse_args(arguments), set()
    for number in options.cases or range(options.count):
        if is_device(number):
            continue
        case = draw(options.seed, number)
        if options.cases or is_affordable(case):
            outcome, details, _ = judge_modes(case, options.accuracy)
            print(f"{number}: {outcome}: {case.description}: {details}", flush=True)
            outcomes.add(outcome)
    return int(bool(outcomes & {SILENTLY_WRONG, STOPPED}))


if __name__ == "__main__":
    sys.exit(main())
