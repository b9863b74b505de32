"""Three real magnets. Each code gets the fastest of its tried settings that meets the accuracy.

Times are CPU seconds on one thread, relaxation included, once the kernels are loaded.
"""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy.interpolate import RectBivariateSpline

import llgpipe
from benchmarks.magnets import NM, Case, bubble, reversal, skyrmion
from benchmarks.peer.differences import Film, Settings
from benchmarks.timing import Rows, Trial
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.simulation.run import Simulation

_SAMPLE = 5e-12
# In A/m and in T.
_TORQUES = {100.0: 1.26e-4, 30.0: 3.8e-5, 10.0: 1.26e-5}
# From the radial equation, as in tests/simulation/test_magnets.py.
_DISK_RADIUS = 22.030 * NM


def mumag4() -> Rows:
    """The largest error of ⟨m⟩, every 5 ps. The reference extrapolates the peer's two finest."""
    times = _SAMPLE * np.arange(1, 201)

    def theirs(settings: Settings) -> tuple[float, np.ndarray]:
        film, means = Film(reversal(), settings), []
        film.relax(10)
        for _ in times:
            film.run(_SAMPLE)
            means.append(film.m.mean(axis=(0, 1)))
        return film.seconds, np.array(means)

    options = [Settings(64, method) for method in ("RKF45", "TorchDiffEq")]
    best = min([*options, Settings(64, precision="float64")], key=lambda s: theirs(s)[0])
    runs = {n: theirs(best._replace(cells=n)) for n in (160, 180, 192, 256)}
    reference = runs[256][1] + (runs[256][1] - runs[192][1]) / ((256 / 192) ** 2 - 1)

    def ours(settings: Case) -> Trial:
        seconds, states, _ = _ours(reversal() | settings)
        t, *mean = np.array([[s.t, s.record.mx, s.record.my, s.record.mz] for s in states[1:]]).T
        error = np.abs([np.interp(times, t, c) for c in mean] - reference.T).max()
        return Trial(seconds, error, _described(settings))

    looser = [
        {"space": {"degree": degree, "rtol": 0.02}, "time": {"rtol": rtol}}
        for degree, rtol in itertools.product((4, 5), (6e-4, 1e-3))
    ]
    peer = [
        Trial(seconds, np.abs(means - reference).max(), str(best._replace(cells=n)))
        for n, (seconds, means) in runs.items()
    ]
    yield from _rows(0.005, [ours(settings) for settings in ({}, *looser)], peer)


def disk() -> Rows:
    """The largest relative error of the skyrmion's radius, in eight directions."""

    def error(mz: Callable[[np.ndarray], np.ndarray]) -> float:
        r, angles = np.linspace(15, 30, 1500) * NM, np.arange(8) * np.pi / 4
        radii = [np.interp(0, mz(np.outer([np.cos(a), np.sin(a)], r)), r) for a in angles]
        return float(np.abs(np.array(radii) / _DISK_RADIUS - 1).max())

    def ours(relax: Case, settings: Case) -> Trial:
        seconds, _, (m,) = _ours(bubble(**relax) | settings)
        return Trial(seconds, error(lambda x: m(x)[2]), _described(settings | relax))

    def theirs() -> Iterator[Trial]:
        for cells in (100, 112, 128, 144):
            # In single precision its minimizer is slower, or ends in NaN.
            film = Film(bubble(), Settings(cells, precision="float64"))
            for torque in _TORQUES:
                film.relax(torque, 3000)
                spline = RectBivariateSpline(*film.centres, film.m[:, :, 2])
                found = error(lambda x, spline=spline: spline.ev(*x))  # type: ignore[misc]
                yield Trial(film.seconds, found, f"{cells} cells, {torque:g} A/m")

    trials = [ours({}, {})] + [
        ours({"torque": torque, "saddle": "keep"}, {"space": {"rtol": rtol}})
        for torque, rtol in itertools.product(_TORQUES.values(), (5e-3, 6e-3))
    ]
    yield from _rows(1e-3, trials, list(theirs()))


def driven_skyrmion() -> Rows:
    """The relative error of the displacement. The reference is our run at tight tolerances.

    The peer would take hours. So a film of 120 nm, over 0.1 ns, shows which cells it needs and how
    many evaluations; a few steps in the whole film show what one evaluation costs.
    """

    def moved(case: Case) -> tuple[float, np.ndarray]:
        seconds, _, (first, last) = _ours(case)
        x = np.arange(-59.9, 200, 0.2) * NM
        x = x[x < case["problem"]["domain"]["box"][0][1]]
        points = np.array(np.meshgrid(x, x, indexing="ij")).reshape(2, -1)
        start, end = (_centre(x, m(points)[2].reshape(len(x), -1)) for m in (first, last))
        return seconds, end - start

    def error(shift: np.ndarray, reference: np.ndarray) -> float:
        return float(np.linalg.norm(shift - reference) / np.linalg.norm(reference))

    tight = {"space": {"rtol": 2e-3}, "time": {"rtol": 1e-4}}
    reference, trials = moved(skyrmion() | tight)[1], []
    for settings in ({}, {"space": {"rtol": 0.01}, "time": {"rtol": 1e-3}}):
        seconds, shift = moved(skyrmion() | settings)
        trials.append(Trial(seconds, error(shift, reference), _described(settings)))

    small, peer = skyrmion(120 * NM, 1e-10), []
    reference = moved(small | tight)[1]
    for cells in (60, 84, 96, 108, 120, 144, 168):
        film = Film(small, Settings(cells))
        film.relax(100, 3000)
        start = _centre(film.centres[0], film.m[:, :, 2])
        evaluations = 10 * film.run(1e-10)
        found = error(_centre(film.centres[0], film.m[:, :, 2]) - start, reference)
        if found <= 0.01:
            whole = Film(skyrmion(), Settings(cells * 1000 // 120))
            each = 1 / whole.run(1e-13) * whole.seconds
            peer.append(Trial(evaluations * each, found, f"{whole.settings}; extrapolated"))
            break
        peer.append(Trial(np.nan, found, f"cells of {120 / cells:.2f} nm"))
    yield from _rows(0.01, trials, peer)


def _centre(x: np.ndarray, mz: np.ndarray) -> np.ndarray:
    """Of a skyrmion on the grid x × x. The weight is smooth, and blind to the rim."""
    weight = np.maximum(0.5 - mz, 0) ** 2
    return np.array([weight.sum(axis=1) @ x, weight.sum(axis=0) @ x]) / weight.sum()


def _ours(case: Case) -> tuple[float, list[llgpipe.State], list[Piecewise]]:
    """The seconds, all states, and m at the end of each stage."""
    for warming in (skyrmion(40 * NM, 1e-12), bubble(torque=1.0)):
        list(llgpipe.simulate(warming | {"space": case.get("space", {}) | {"rtol": 0.1}}))
    start, states, ends = time.process_time(), [], {}
    simulation = Simulation(llgpipe.load_case(case))
    for state in simulation:
        assert simulation.memory
        states.append(state)
        ends[state.record.stage] = simulation.discretization.space, simulation.memory.past.m[-1]
    return time.process_time() - start, states, [space.function(m) for space, m in ends.values()]


def _described(settings: Case) -> str:
    def words(prefix: str, value: Any) -> Iterable[str]:
        if not isinstance(value, dict):
            return [f"{prefix[1:]} {value}"]
        return [word for key in value for word in words(f"{prefix}.{key}", value[key])]

    return ", ".join(words("", settings)) or "defaults"


def _rows(target: float, ours: list[Trial], theirs: list[Trial]) -> Rows:
    """All trials. Those that meet the target are set against the peer's fastest that does."""
    best = min((trial.seconds for trial in theirs if trial.error <= target), default=np.nan)
    for name, trials in (("llgpipe", ours), ("magnum.np", theirs)):
        for seconds, error, settings in trials:
            yield {
                "Code": name,
                "Settings": settings,
                "Error": f"{error:.2g}",
                "Seconds": f"{seconds:.3g}",
                "Faster": f"{best / seconds:.3g}×" if error <= target else "too inexact",
            }
