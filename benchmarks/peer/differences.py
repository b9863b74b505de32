"""Our SI films in magnum.np, on one thread. Compiling and Newell's tensor are not timed."""

import logging
import time
from typing import Any, NamedTuple

import numpy as np

import llgpipe
from llgpipe.case import macromesh
from llgpipe.case.functions import problem_data
from llgpipe.formulas.units import MU0


class Settings(NamedTuple):
    cells: int
    """Along x. The cells are square."""
    method: str = "RKF45"
    tolerance: float = 1e-4
    precision: str = "float32"

    def __str__(self) -> str:
        return f"{self.cells} cells along x, {self.method} at {self.tolerance:g}, {self.precision}"


def require_peer() -> Any:
    try:
        import magnumnp
    except ImportError:
        raise SystemExit(
            "This needs the peer: .venv/bin/pip install --editable '.[peer]'"
        ) from None
    import torch

    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float64)
    torch.compiler.reset()
    logging.getLogger("magnum.np").setLevel(logging.ERROR)
    return magnumnp


class _Counted:
    def __init__(self, term: Any) -> None:
        self._term, self.calls = term, 0

    def h(self, state: Any) -> Any:
        self.calls += 1
        return self._term.h(state)


class Film:
    """A case with constant materials. `seconds` adds up the time of relaxing and running."""

    def __init__(self, case: dict[str, Any], settings: Settings) -> None:
        self._peer = peer = require_peer()
        import torch

        torch.set_default_dtype(getattr(torch, settings.precision))
        problem, self.settings, self.seconds = llgpipe.load_case(case).problem, settings, 0.0
        assert problem.material
        given, box = case["problem"]["material"], macromesh.bounds(problem.domain)
        data = problem_data(problem)
        peer.constants.gamma = MU0 * float(data.equations[0].moment / data.equations[0].weight)
        h = float(np.ptp(box[0])) / settings.cells
        self.centres = [np.arange(low + h / 2, high, h) for low, high in box]
        points = np.array(np.meshgrid(*self.centres, indexing="ij"))
        inside = np.ones(points.shape[1:])
        if problem.domain.disk:
            inside *= np.hypot(*points) < problem.domain.disk.radius

        def tensor(values: np.ndarray) -> Any:
            masked = np.moveaxis(values * inside, 0, -1)[:, :, None]
            return torch.tensor(masked.copy(), dtype=torch.get_default_dtype())

        mesh = peer.Mesh((*inside.shape, 1), (h, h, problem.domain.thickness))
        self._state = state = peer.State(mesh)
        # Its DMI has the other sign.
        masked = {"Ms": given["Ms"], "A": given["A"], "Di": -given.get("D_interface", 0)}
        state.material = {"alpha": given["alpha"], "Ku": given.get("Ku", 0), "Ku_axis": [0, 0, 1]}
        for key, value in masked.items():
            state.material[key] = tensor(np.full((1, 1, 1), value))
        assert data.initial
        state.m = peer.normalize(tensor(data.initial(points, 0)))
        self._counter = _Counted(peer.ExchangeField())
        self._terms = [self._counter]
        self._terms += [peer.DemagField()] if problem.stray_field else []
        self._terms += [peer.UniaxialAnisotropyField()] if "Ku" in given else []
        self._terms += [peer.InterfaceDMIField()] if "D_interface" in given else []
        drive = []
        if run := case["problem"]["stages"][-1].get("run"):
            if "B" in run:
                drive.append(peer.ExternalField([b / MU0 for b in run["B"]]))
            if current := run.get("zhang_li"):
                # Its walls move against b j.
                state.material["b"], state.material["xi"] = -1.0, current["beta"]
                state.j = tensor(np.reshape(current["u"], (3, 1, 1)))
                drive.append(peer.SpinTorqueZhangLi())
        self._solver = peer.LLGSolver(
            self._terms + drive,
            getattr(peer, settings.method),
            atol=settings.tolerance,
            rtol=settings.tolerance,
        )
        for term in self._terms + drive:
            term.h(state)

    @property
    def m(self) -> np.ndarray:
        """Indexed by (x, y, component)."""
        return self._state.m[:, :, 0].numpy().astype(float)

    def relax(self, torque: float, iterations: int = 20_000) -> None:
        """By its Barzilai–Borwein minimizer, to a torque in A/m."""
        start = time.process_time()
        self._peer.MinimizerBB(self._terms).minimize(self._state, iterations, torque)
        self.seconds += time.process_time() - start

    def run(self, duration: float) -> int:
        """Returns how often the effective field was evaluated."""
        start, self._counter.calls = time.process_time(), 0
        # In single precision, the sum of the steps would lose the short ones.
        self._state.t = 0.0
        self._solver.step(self._state, duration)
        self.seconds += time.process_time() - start
        return self._counter.calls
