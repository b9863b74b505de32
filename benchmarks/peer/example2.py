"""Time to accuracy on Example 2, beside the finite difference code magnum.np.

Both are judged by ‖∇(m − m_h)‖ in L² at the final time, on one thread, each with the fastest of
its settings that meets the target. The peer is favoured where there is a choice: its cell values
are joined by quintic splines, its field is tabulated beforehand, and compiling is not timed.
"""

import itertools
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

import llgpipe
from benchmarks.peer.differences import require_peer
from benchmarks.timing import Rows, Trial, timed
from llgpipe.case.functions import problem_data

TARGETS = (1e-2, 3e-3, 1e-3)
_PROBLEM = llgpipe.load_case({"problem": "bump"}).problem
# magnum.np works in SI units and caps its steps at 1e-10 s.
_SECOND = 1e-9
_FIELD_TIMES = 200


def time_to_accuracy() -> Rows:
    require_peer()
    trials = {"llgpipe": list(_our_trials()), "magnum.np": list(_peer_trials())}
    for target in TARGETS:
        row = {"Error at most": f"{target:g}"}
        for name, found in trials.items():
            best = min((trial for trial in found if trial.error <= target), default=None)
            row[name] = (
                "not reached" if best is None else "{:.2f} s, error {:.1e} ({})".format(*best)
            )
        yield row


def _our_trials() -> Iterator[Trial]:
    for degree, cells, steps in itertools.product((4, 6), (6, 8, 12), (10, 20)):
        space = {"degree": degree, "cells": cells, "shape": "quad"}
        stepping = {"order": 3, "step": _PROBLEM.final_time / steps}
        run = timed({"problem": "bump", "space": space, "time": stepping})
        settings = f"Q{degree}, {cells}² cells, {steps} steps of BDF(3)"
        yield Trial(run["seconds"].sum(), run["error"].iloc[-1], settings)


def _peer_trials() -> Iterator[Trial]:
    for cells in (32, 36, 40, 56, 60, 64, 104, 112, 128, 160):
        options = (("RKF45", 1e-6), ("RKF45", 1e-7), ("TorchDiffEq", 1e-7))
        trials = [_peer(cells, method, tolerance) for method, tolerance in options]
        yield from trials
        if min(trial.error for trial in trials) <= min(TARGETS):
            return


def _peer(cells: int, method: str, tolerance: float) -> Trial:
    magnumnp = require_peer()
    import torch

    data, gamma = problem_data(_PROBLEM), magnumnp.constants.gamma * _SECOND
    centres = (np.arange(cells) + 0.5) / cells
    points = np.array(np.meshgrid(centres, centres, indexing="ij"))

    def tensor(values: np.ndarray) -> Any:
        return torch.tensor(np.moveaxis(values, 0, -1)[:, :, None].copy())

    times = np.linspace(0, _PROBLEM.final_time, _FIELD_TIMES + 1)
    table = [tensor(data.equations[0].applied(points, t) / gamma) for t in times]

    def field(state: Any) -> Any:
        place = float(state.t) / _SECOND / times[1]
        i = min(int(place), _FIELD_TIMES - 1)
        return torch.lerp(table[i], table[i + 1], place - i)

    state = magnumnp.State(magnumnp.Mesh((cells, cells, 1), (1 / cells, 1 / cells, 1.0)))
    stiffness = _PROBLEM.exchange * magnumnp.constants.mu_0 / (2 * gamma)
    state.material = {"Ms": 1.0, "A": stiffness, "alpha": _PROBLEM.damping}
    assert data.initial and _PROBLEM.exchange
    state.m = tensor(data.initial(points, 0))
    terms = [magnumnp.ExchangeField(), magnumnp.ExternalField(field)]
    solver = magnumnp.LLGSolver(terms, getattr(magnumnp, method), atol=tolerance, rtol=tolerance)
    warm_up = 1e-4 * _PROBLEM.final_time
    solver.step(state, warm_up * _SECOND)
    start = time.perf_counter()
    solver.step(state, (_PROBLEM.final_time - warm_up) * _SECOND)
    seconds = time.perf_counter() - start
    error = _spline_error(centres, state.m[:, :, 0].numpy())
    return Trial(seconds, error, f"{cells}² cells, {method}, tolerance {tolerance:g}")


def _spline_error(centres: np.ndarray, m: np.ndarray) -> float:
    fine = (np.arange(600) + 0.5) / 600
    exact_gradient = problem_data(_PROBLEM).exact_gradient
    assert exact_gradient is not None
    exact = exact_gradient(np.array(np.meshgrid(fine, fine, indexing="ij")), _PROBLEM.final_time)
    splines = (
        RectBivariateSpline(centres, centres, m[:, :, i], bbox=[0, 1, 0, 1], kx=5, ky=5)
        for i in range(3)
    )
    gradient = [spline(fine, fine, dx=dx, dy=1 - dx) for spline in splines for dx in (1, 0)]
    return float(np.sqrt(((np.array(gradient) - exact) ** 2).sum(axis=0).mean()))
