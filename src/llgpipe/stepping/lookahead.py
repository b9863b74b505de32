"""Look at the drive before stepping, since no error estimate sees a pulse between two steps."""

import math
from typing import NamedTuple

import numpy as np

from llgpipe.formulas.features import Searchable, Witnesses
from llgpipe.formulas.switches import NEAR, switch_times
from llgpipe.mesh.mesh import Mesh
from llgpipe.stepping.polynomials import uniform_count

Array = np.ndarray
# Four samples fall on a pulse of 1/10,000 of the run. A drive that varies in space costs more to
# sample, and relies on its witnesses for such pulses.
_SAMPLES, _SAMPLES_IN_SPACE = 40_000, 1_000
_PROBES, _CANDIDATES = 8, 4000
_GOLDEN = (math.sqrt(5) - 1) / 2
_NODES = np.array([0.0, 0.5, 1.0])
_BETWEEN = np.array([0.0917, 0.2209, 0.3793, 0.6421, 0.7877, 0.9311])
# A step resolves the drive if a parabola misses it by less than this share of its change.
_SMOOTH = 0.02


class Outlook(NamedTuple):
    """What the drive does within a step."""

    is_steady: bool
    unseen: float
    """An upper estimate of the angle by which m is turned by what the step does not resolve."""
    unseen_mean: float
    """The same by the mean over the step, which suits a pulse."""


class Lookahead:
    """The jumps of a drive and its course between them. Its components are rates of turning."""

    def __init__(
        self, drive: Searchable, duration: float, mesh: Mesh, witnesses: Witnesses,
        step: float | None,
    ) -> None:  # fmt: skip
        """With a uniform `step`, only the jumps on which a step ends count."""
        self.drive, self.duration, self.witnesses = drive, duration, witnesses
        self.switches = switch_times(drive.expressions, duration)
        self._near = NEAR * duration
        if step:
            tau = duration / uniform_count(duration, step)
            off_grid = np.abs(self.switches - tau * np.round(self.switches / tau))
            self.switches = self.switches[off_grid < self._near / 8]
        self._probes = _probes(drive, duration, mesh, witnesses)
        # Uneven gaps, so that no period hides between the samples.
        total = _SAMPLES if drive.is_uniform else _SAMPLES_IN_SPACE
        count = np.arange(0 if drive.is_steady else total)
        samples = (count + (count**2 * _GOLDEN) % 1 / 2) * (duration / total)
        self._samples = np.union1d(samples, witnesses.times)

    def piece(self, t: float) -> tuple[float, float]:
        """The jumps before and after the step that begins at t; infinite where there is none."""
        after = int(np.searchsorted(self.switches, t + self._near / 2))
        return (
            float(self.switches[after - 1]) if after else -math.inf,
            float(self.switches[after]) if after < len(self.switches) else math.inf,
        )

    def jumps_at(self, t: float) -> bool:
        return t - self.piece(t)[0] < self._near / 2

    def window(self, t: float) -> tuple[float, float]:
        """The times at which that step may evaluate the drive: its piece, without the ends."""
        low, high = self.piece(t)
        return low + self._near / 4, high - self._near / 4

    def outlook(self, t: float, tau: float) -> Outlook:
        """The drive from t to t + τ."""
        if self.drive.is_steady:
            return Outlook(True, 0, 0)
        inside = self._samples[slice(*np.searchsorted(self._samples, (t, t + tau)))]
        s = np.concatenate([_NODES, _BETWEEN, (inside - t) / tau])
        probes, times = self._probes, self.witnesses.times
        if not self.drive.is_uniform:
            now = np.flatnonzero((t <= times) & (times <= t + tau))[:_PROBES]
            probes = np.concatenate([probes, self.witnesses.points[:, now]], axis=1)
        points = np.broadcast_to(probes[:, :, None], (*probes.shape, len(s)))
        values = self.drive(points, np.clip(t + s * tau, *self.window(t)))
        # The solver names a value that is not finite, if it meets one.
        values = np.where(np.isfinite(values), values, 0)
        parabola = np.array([(1 - s) * (1 - 2 * s), 4 * s * (1 - s), s * (2 * s - 1)])
        misfit, change = np.abs(values - values[..., :3] @ parabola), np.ptp(values, axis=2)
        rough = misfit[misfit.max(axis=2) > _SMOOTH * change]
        return Outlook(
            not change.any(), tau * rough.max(initial=0), tau * rough.mean(axis=1).max(initial=0)
        )


def _probes(drive: Searchable, duration: float, mesh: Mesh, witnesses: Witnesses) -> Array:
    """Points at which to watch the drive: where it changes most, at features, and all over."""
    random = np.random.default_rng(0)
    corners = mesh.vertices().T[mesh.cells[random.integers(len(mesh.cells), size=_CANDIDATES)]]
    points = np.einsum(
        "ni,nid->dn", random.dirichlet(np.ones(corners.shape[1]), _CANDIDATES), corners
    )
    if drive.is_uniform or drive.is_steady:
        return points[:, :1]
    values = np.array([drive(points, t) for t in random.uniform(0, duration, _PROBES)])
    liveliest = np.argsort(-np.nan_to_num(np.ptp(values, axis=0)).sum(axis=0))[: _PROBES // 2]
    return np.hstack([points[:, liveliest], points[:, :_PROBES], witnesses.points[:, :_PROBES]])
