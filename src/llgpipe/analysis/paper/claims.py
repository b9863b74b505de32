"""The paper's claims, each measured on exactly the paper's runs, in the published order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from llgpipe.analysis.paper.examples import Examples, by_width, flip_time, published, sweep_table
from llgpipe.analysis.study import fit_rate
from llgpipe.storage.results import Run
from llgpipe.study.paper import ClaimName, Criteria

Finding = tuple[bool, str]
"""Whether the criterion holds, and what was measured."""


@dataclass(frozen=True)
class Claim:
    name: ClaimName
    source: str
    criterion: str
    """A format string over the criteria `c`."""
    examples: tuple[str, ...]
    measure: Callable[[Examples, Criteria], Finding]
    """The index of an example's table is each run's place among the paper's."""
    in_part: bool = False
    """Whether `measure` can compare a part of the runs. Only its text counts then."""


def _deviations(ours: pd.Series, theirs: pd.Series, limit: float) -> Finding:
    deviation = np.abs(np.asarray(ours) / np.asarray(theirs) - 1)
    within = int((deviation <= limit).sum())
    text = (
        f"{within} of {len(deviation)} are within; the largest deviation is {deviation.max():.1%} "
        f"and the median {np.median(deviation):.1%}."
    )
    return within == len(deviation), text


def _rotation_errors(examples: Examples, c: Criteria) -> Finding:
    ours = examples["rotation"].table["error_max"]
    return _deviations(ours, published("ex1_error_vs_tol_t")["error"][ours.index], c.rotation_error)


def _rotation_normalization(examples: Examples, c: Criteria) -> Finding:
    theirs = published("ex1_normalization_vs_tol_t")["normalization_error"]
    ours = examples["rotation"].table["normalization_error"]
    return _deviations(ours, theirs[ours.index], c.rotation_normalization)


def _rotation_rates(examples: Examples, c: Criteria) -> Finding:
    table = published("ex1_error_vs_tol_t").assign(ours=examples["rotation"].table["error_max"])
    table = table.dropna(subset="ours")
    rates = {
        k: (fit_rate(part["tol_t"], part["ours"]), fit_rate(part["tol_t"], part["error"]))
        for k, part in table[table["error"] > c.rotation_fit_above].groupby("order")
        if len(part) > 1
    }
    texts = (
        f"k = {k}: {ours:.3f} (published {theirs:.3f}, claimed {k / (k + 1):.3f})"
        for k, (ours, theirs) in rates.items()
    )
    close = [abs(ours - theirs) <= c.rotation_rate for ours, theirs in rates.values()]
    return len(close) == 4 and all(close), "; ".join(texts) + "."


def _bump_tables(examples: Examples) -> pd.DataFrame:
    return sweep_table(examples["bump"]).assign(theirs=published("ex2_error_vs_dofs")["error"])


def _bump_order(examples: Examples, c: Criteria) -> Finding:
    orders = {}
    for p, part in _bump_tables(examples).groupby("degree"):
        fitted = ((part[part[y] > c.bump_fit_above], y) for y in ("error_max", "theirs"))
        orders[p] = [fit_rate(rows["tol_s"], rows[y]) for rows, y in fitted]
    texts = (
        f"p = {p}: {ours:.2f} (published {theirs:.2f})"
        for p, (ours, theirs) in orders.items()
        if np.isfinite(ours + theirs)
    )
    low, high = c.bump_order
    return all(low <= ours <= high for ours, _ in orders.values()), "; ".join(texts) + "."


def _bump_saturation(examples: Examples, c: Criteria) -> Finding:
    table = _bump_tables(examples)
    ours, theirs = table["error_max"].min(), table["theirs"].min()
    factor = max(ours / c.bump_saturation, c.bump_saturation / ours)
    text = (
        f"The smallest err_T is {ours:.3g} (published {theirs:.3g}), "
        f"a factor {factor:.1f} from that level."
    )
    return factor <= c.bump_saturation_factor, text


def _bump_dofs(examples: Examples, c: Criteria) -> Finding:
    ratios = {}
    for p, part in sweep_table(examples["bump"]).groupby("degree"):
        dofs, errors = published("ex2_error_vs_dofs").set_index("degree").loc[p].T.to_numpy()
        shared = part[part["max_dofs"].between(dofs.min(), dofs.max())]
        theirs = np.interp(np.log(shared["max_dofs"].astype(float)), np.log(dofs), np.log(errors))
        ratios[p] = shared["error_max"] / np.exp(theirs)
    texts = (
        f"p = {p}: {r.min():.2f} to {r.max():.2f} ({len(r)} runs)" if len(r) else f"p = {p}: no run"
        for p, r in ratios.items()
    )
    text = "Ours over the published error, within the published range of DOFs: " + "; ".join(texts)
    return all(r.max() <= c.bump_error_factor for r in ratios.values()), text + "."


def _bump_normalization(examples: Examples, c: Criteria) -> Finding:
    computed = sweep_table(examples["bump"])
    ours, theirs = (
        fit_rate(*table.loc[table["degree"] == 1, ["tol_s", "normalization_error"]].T.to_numpy())
        for table in (computed, published("ex2_normalization_vs_tol_s").loc[computed.index])
    )
    low, high = c.bump_normalization_order
    text = f"The order is {ours:.2f} (published {theirs:.2f})." if np.isfinite(ours) else ""
    return low <= ours <= high, text


def _blowup_flips(examples: Examples, c: Criteria) -> Finding:
    runs = by_width(examples["blowup_uniform"])
    flips = {n: flip_time(run, c.flip_energy) for n, run in runs.items()}
    times = [t for t in flips.values() if t is not None]
    texts = (f"h = 1/{n}: " + ("none" if t is None else f"t = {t:.3f}") for n, t in flips.items())
    text = (
        f"{'; '.join(texts)}. Only their order is judged: a flip grows from the linear solver's "
        "errors, which set its time (docs/paper.md). "
        f"At h = 1/14, |m| strays from 1 by up to {runs[14].summary['normalization_error']:.2f}, "
        "so that run is under-resolved too."
    )
    return flips[14] is None and len(times) == 3 and times[0] < times[1] < times[2], text


def _step_sizes(run: Run, theirs: pd.DataFrame) -> np.ndarray:
    """Ours at the published times."""
    return np.interp(theirs["t"], run.history["t"][1:], run.history["tau"][1:])


def _blowup_adaptive(examples: Examples, c: Criteria) -> Finding:
    run, theirs = examples["blowup_adaptive"].runs[0], published("ex3_step_size")
    flip, total = flip_time(run, c.flip_energy), run.summary["total_dofs"]
    low, median, high = np.quantile(_step_sizes(run, theirs) / theirs["tau"], [0.1, 0.5, 0.9])
    text = (
        f"{'No flip' if flip is None else f'A flip at t = {flip:.3g}'}, with {total:,} DOFs over "
        f"{run.summary['steps']} steps (published: 753,540 over {len(theirs)}). Our step size over "
        f"the published one has the median {median:.2f}, and 80% lie in {low:.2f} to {high:.2f}."
    )
    return flip is None and total < c.blowup_total_dofs, text


def _wall_step_sizes(examples: Examples, c: Criteria) -> Finding:
    theirs = published("ex4_step_size")
    theirs = theirs[theirs["t"].between(*c.wall_step_window)]
    ours = pd.Series(_step_sizes(examples["domain_wall"].runs[0], theirs))
    return _deviations(ours, theirs["tau"], c.wall_step_size)


def _wall_step_count(examples: Examples, c: Criteria) -> Finding:
    run, theirs = examples["domain_wall"].runs[0], published("ex4_dofs")
    history = run.history
    count, their_count = int((history["t"] < 0.3).sum()), len(published("ex4_step_size"))
    dofs = history["dofs"][: count + 1]
    text = (
        f"{count} steps (published {their_count}). Up to there, with the {run.case.space.loop} "
        f"loop, DOFs peak at {dofs.max():,} "
        f"(published {theirs['dofs'].max():,}), end at {dofs.iloc[-1]:,} (published "
        f"{theirs['dofs'].iloc[-1]:,}) and average {dofs.mean():,.0f} "
        f"(published {theirs['dofs'].mean():,.0f})."
    )
    return abs(count / their_count - 1) <= c.wall_step_count, text


def _wall_mesh(examples: Examples, c: Criteria) -> Finding:
    run = examples["domain_wall"].runs[0]
    ratios, texts = [], []
    for i, t in enumerate(run.snapshot_times):
        snapshot = run.snapshot(i)
        # A sharp wall at x, with m_z = −1 before it and 1 after it, has the mean m_z = 1 − 2x.
        wall = (1 - np.interp(t, run.history["t"], run.history["mz"])) / 2
        left, right = max(wall - c.wall_reach, 0), min(wall + c.wall_reach, 1)
        centres = snapshot.vertices[snapshot.cells, 0].mean(axis=1)
        share = ((left < centres) & (centres < right)).mean()
        ratios.append(share / (right - left) / ((1 - share) / (1 - right + left)))
        texts.append(f"t = {t:g}: wall at x = {wall:.2f}, {ratios[-1]:.1f} times as dense")
    return min(ratios) >= c.wall_density, "; ".join(texts) + "."


def energy_bound_ratio(run: Run) -> float:
    """The largest ratio, over n, of the left side of Theorem 1 to what the data allow.

    The theorem gives no value for its constant, so this takes the exact solution's:
    C_e ‖∇m‖² + α ∫‖∂ₜm‖² ≤ C_e ‖∇m⁰‖² + ∫‖H‖²/α, with the largest starting value for m⁰.
    """
    problem, k, history = run.case.problem, run.case.time.highest_order, run.history
    alpha, exchange, later = problem.damping, problem.exchange, history[k:]
    assert alpha and exchange
    left = (
        later["gradient_squared"] + alpha / 2 * (later["tau"] * later["velocity_squared"]).cumsum()
    )
    data = exchange * history["gradient_squared"][:k].max()
    data += (later["tau"] * later["field_squared"]).cumsum() / alpha
    return float((left / (max(1 / exchange, 1 / 2) * data)).max())


def _energy_bound(examples: Examples, c: Criteria) -> Finding:
    ratios = {
        name: [energy_bound_ratio(run) for run in study.runs if run.case.time.order in (1, 2)]
        for name, study in examples.items()
    }
    texts = (f"{name.replace('_', ' ')}: {max(r):.4f} ({len(r)})" for name, r in ratios.items())
    holds = all(ratio <= c.energy_bound for r in ratios.values() for ratio in r)
    return holds, "The largest ratio (and the runs) for " + "; ".join(texts) + "."


_ALL = ("rotation", "bump", "blowup_uniform", "blowup_adaptive", "domain_wall")
_ROTATION, _BUMP, _UNIFORM, _ADAPTIVE, _WALL = ((name,) for name in _ALL)
# fmt: off
CLAIMS = (
    Claim("rotation_errors", "Figure 6.1",
          "All 52 errors are within {c.rotation_error:.1%} of the published ones.",
          _ROTATION, _rotation_errors, in_part=True),
    Claim("rotation_normalization", "Figure 6.1",
          "All 52 normalization errors are within {c.rotation_normalization:.1%}.",
          _ROTATION, _rotation_normalization, in_part=True),
    Claim("rotation_rates", "Figure 6.1",
          "Fitted rates are within {c.rotation_rate:g} of those fitted to the published points.",
          _ROTATION, _rotation_rates, in_part=True),
    Claim("bump_order", "Figure 6.2",
          "Above {c.bump_fit_above:g}, err_T has an order in tol_s "
          "from {c.bump_order[0]:g} to {c.bump_order[1]:g}.",
          _BUMP, _bump_order, in_part=True),
    Claim("bump_saturation", "Figure 6.2",
          "err_T saturates within a factor {c.bump_saturation_factor:g} of {c.bump_saturation:g}.",
          _BUMP, _bump_saturation),
    Claim("bump_dofs", "Figure 6.2",
          "At equal DOFs, err_T is at most {c.bump_error_factor:g} times the published one.",
          _BUMP, _bump_dofs, in_part=True),
    Claim("bump_normalization", "Figure 6.3",
          "For p = 1, the normalization error has an order in tol_s "
          "from {c.bump_normalization_order[0]:g} to {c.bump_normalization_order[1]:g}.",
          _BUMP, _bump_normalization, in_part=True),
    Claim("blowup_flips", "Figures 6.4, 6.5",
          "The centre flips later as h falls from 1/8 to 1/12, and not at 1/14.",
          _UNIFORM, _blowup_flips),
    Claim("blowup_adaptive", "Figures 6.4, 6.5",
          "The adaptive run does not flip, and has fewer than {c.blowup_total_dofs:,} DOFs in all.",
          _ADAPTIVE, _blowup_adaptive),
    Claim("wall_mesh", "Figures 6.6, 6.7",
          "The mesh follows the wall: within {c.wall_reach:g} of it, elements are at least "
          "{c.wall_density:g} times as dense as elsewhere.",
          _WALL, _wall_mesh),
    Claim("wall_step_sizes", "Figure 6.8",
          "Step sizes are within {c.wall_step_size:.1%} "
          "for {c.wall_step_window[0]:g} ≤ t ≤ {c.wall_step_window[1]:g}.",
          _WALL, _wall_step_sizes, in_part=True),
    Claim("wall_step_count", "Figure 6.8",
          "The steps to t = 0.3 are within {c.wall_step_count:.1%} of the published count.",
          _WALL, _wall_step_count, in_part=True),
    Claim("energy_bound", "Theorem 1",
          "Along all runs of order 1 and 2, the left side is at most {c.energy_bound:g} times "
          "the bound that the data give for the exact solution.",
          _ALL, _energy_bound),
)
# fmt: on
