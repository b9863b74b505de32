"""The distance of a run to the finest run of the same problem: an error with no exact solution."""

import json
from pathlib import Path

from llgpipe.case.schema import Case
from llgpipe.storage.files import read_json, write_json


def families(cases: list[Case], mesh_sizes: list[float]) -> list[list[int]]:
    """The rows that solve one problem without an exact solution, from coarsest to finest."""
    found: dict[str, list[int]] = {}
    for row, case in enumerate(cases):
        if not case.problem.exact:
            found.setdefault(json.dumps(case.identity()["problem"], sort_keys=True), []).append(row)
    return [_ordered(rows, cases, mesh_sizes) for rows in found.values() if len(rows) > 1]


def _ordered(rows: list[int], cases: list[Case], mesh_sizes: list[float]) -> list[int]:
    """Each resolution ranks the runs, and the ranks add up. The order in time breaks a tie."""

    def widths(row: int) -> list[float]:
        time, space = cases[row].time, cases[row].space
        given = (
            time.step,
            time.tol,
            time.rtol,
            space.tol,
            space.rtol,
        )
        return [*(width or float("inf") for width in given), mesh_sizes[row], -space.degree]

    levels = [sorted(set(values), reverse=True) for values in zip(*map(widths, rows), strict=True)]

    def fineness(row: int) -> tuple[int, int]:
        ranks = (level.index(width) for level, width in zip(levels, widths(row), strict=True))
        return sum(ranks), cases[row].time.highest_order

    return sorted(rows, key=fineness)


def distances(results: Path, runs: list[str], finest: str, si: bool) -> list[list[float | None]]:
    """The L² and H¹ distance of each run to `finest`. The first job to ask stores them."""
    import filelock

    folder = results / "distances"
    folder.mkdir(exist_ok=True)
    path = folder / f"{finest}.json"
    with filelock.FileLock(folder / f".{finest}.lock"):
        known = read_json(path)["distances"] if path.exists() else {}
        if missing := [run for run in runs if run not in known]:
            known |= _measure(results / "runs", missing, finest, si)
            write_json(path, {"distances": known})
    return [known.get(run, [None, None]) for run in runs]


def _measure(folder: Path, runs: list[str], finest: str, si: bool) -> dict[str, list[float]]:
    """In SI they are root mean squares, whose units do not depend on the dimension."""
    from llgpipe.mesh.piecewise import distance
    from llgpipe.storage.final import read_final

    if (reference := read_final(folder / finest)) is None:
        return {}
    size = float(reference.volumes.sum()) ** 0.5 if si else 1
    return {
        run: [norm / size for norm in distance(m, reference)]
        for run in runs
        if (m := read_final(folder / run)) is not None
    }
