"""Marking by the paper's conditions (4.2) and (4.3), on squared indicators ρ_K²."""

import numpy as np


def mark_for_refinement(squares: np.ndarray, theta: float) -> np.ndarray:
    """A minimal set A with Σ_A ρ_K² ≥ (1 − θ) Σ ρ_K²."""
    descending = np.sort(squares)[::-1]
    sums = np.cumsum(descending)
    count = int(np.searchsorted(sums, (1 - theta) * sums[-1])) + 1
    return _first(-squares, -descending[count - 1], count)


def mark_for_coarsening(squares: np.ndarray, budget: float) -> np.ndarray:
    """A maximal set B with Σ_B ρ_K² ≤ budget. The paper's budget is (1 − θ_c) Σ ρ_K²."""
    ascending = np.sort(squares)
    count = int(np.searchsorted(np.cumsum(ascending), budget, side="right"))
    return _first(squares, ascending[count - 1] if count else -np.inf, count)


def _first(values: np.ndarray, last: float, count: int) -> np.ndarray:
    """The `count` smallest values, of which `last` is the largest. Ties go by position."""
    marked = values < last
    marked[np.flatnonzero(values == last)[: count - marked.sum()]] = True
    return marked
