import importlib
import itertools
import os
import shutil
import subprocess
import sys
from collections import deque
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from forked import Forked
from scipy.integrate import solve_ivp

import llgpipe
from llgpipe.cli import main
from llgpipe.equilibrium.hessian import Expansion
from llgpipe.mesh.mesh import Mesh, box_mesh
from llgpipe.pipeline.jobs import Jobs
from llgpipe.pipeline.plan import make_plan
from llgpipe.runner import _Run, simulation_of

ROOT = Path(__file__).parents[1]
needs_tex = pytest.mark.skipif(
    not (shutil.which("pdflatex") or os.environ.get("CI")), reason="needs pdflatex"
)


def history(problem, space=None, time=None, **more):
    case = {"problem": problem, "space": space, "time": time, **more}
    return pd.DataFrame([state.record for state in llgpipe.simulate(case)])


def last_state(problem, space=None, time=None, **more):
    case = {"problem": problem, "space": space, "time": time, **more}
    return deque(llgpipe.simulate(case), maxlen=1)[0]


def relaxed(problem, **space):
    simulation = simulation_of(llgpipe.load_case({"problem": problem, "space": space}))
    list(simulation)
    memory = simulation.memory
    return Expansion(simulation.discretization, memory.past.m[-1], memory.past.x[-1][3:])


def mean(state):
    return np.array([state.record.mx, state.record.my, state.record.mz])


def magnet(sides, material, initial, *stages, thickness=1, **more):
    """A box about the origin with these sides in nm, without the stray field unless asked."""
    domain = {"box": [[-side * 0.5e-9, side * 0.5e-9] for side in sides]}
    if len(sides) == 2:
        domain["thickness"] = thickness * 1e-9
    problem = {"domain": domain, "material": material, "stray_field": False, "initial": initial}
    return problem | {"stages": list(stages)} | more


def spin_path(initial, damping, field, times):
    """One spin by SciPy, at `times`, which must include every jump of field(t, m)."""

    def velocity(t, m, low, high):
        torque = np.cross(m, field(np.clip(t, low, high), m))
        return -(torque + damping * np.cross(m, torque)) / (1 + damping**2)

    path = [np.array(initial) / np.linalg.norm(initial)]
    for start, stop in itertools.pairwise(times):
        inside = start + 1e-9 * (stop - start), stop - 1e-9 * (stop - start)
        options = {"rtol": 1e-9, "atol": 1e-11, "max_step": (stop - start) / 20, "args": inside}
        path.append(solve_ivp(velocity, (start, stop), path[-1], "DOP853", **options).y[:, -1])
    return np.array(path)


def wave(dimension):
    """A solution that depends on every coordinate."""
    return {
        "domain": {"box": [[0, 1]] * dimension},
        "damping": 0.5,
        "exchange": 0.3,
        "final_time": 0.01,
        "parameters": {"a": "0.4 + 0.5*cos(pi*x)*cos(pi*y)*cos(pi*z)"},
        "exact": ["sin(a)*cos(5*t)", "sin(a)*sin(5*t)", "cos(a)"],
    }


def write_yaml(path, content):
    path.write_text(yaml.safe_dump(content, sort_keys=False, allow_unicode=True), "utf-8")
    return path


def run_without_snakemake(configuration):
    """Compute the runs of this file, and return the jobs that read them."""
    plan = make_plan([Path(configuration)])
    plan.write()
    for name, case in plan.runs.items():
        llgpipe.run(case, plan.folder / "runs" / name)
    return Jobs(plan.folder)


def resumed_at_each_pause(case, folder, monkeypatch):
    """The run, and how often it was stopped."""
    save, stops = _Run._save, itertools.count()

    def save_and_stop(self, memory, finished=False):
        checkpoint = save(self, memory, finished)
        if not finished:
            raise KeyboardInterrupt
        return checkpoint

    monkeypatch.setattr(_Run, "_save", save_and_stop)
    while True:
        try:
            return llgpipe.run(case, folder, checkpoint_seconds=0), next(stops)
        except KeyboardInterrupt:
            next(stops)


def new_project(folder):
    project = folder / "project"
    assert main(["init", str(project)]) == 0
    return project


def start(module, *arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def finished(process, status=0):
    output = process.communicate(timeout=900)[0]
    assert process.returncode == status, output
    return output


def start_snakemake(project, *arguments, fresh=False):
    """With `fresh`, in a new interpreter, which imports the code anew."""
    if fresh:
        return start("snakemake", *arguments, cwd=project, start_new_session=True)
    importlib.import_module("llgpipe.pipeline.session")
    return Forked("snakemake", *arguments, cwd=project)


def snakemake(project, *arguments, status=0, fresh=False):
    return finished(start_snakemake(project, *arguments, fresh=fresh), status)


def irregular_mesh(dimension, seed, cells=3):
    """The unit square or cube, with its inner vertices moved and all vertices renumbered."""
    random = np.random.default_rng(seed)
    mesh = box_mesh([(0, 1)] * dimension, [cells] * dimension)
    inner = (mesh.points > 0) & (mesh.points < 1)
    points = mesh.points + inner * random.uniform(-0.15, 0.15, mesh.points.shape) / cells
    order = random.permutation(len(points))
    return Mesh(points[order], np.sort(np.argsort(order)[mesh.cells], axis=1))


def random_forests(forest, seed, rounds):
    """The forests after each of some random refinements and coarsenings."""
    random = np.random.default_rng(seed)
    for _ in range(rounds):
        draw = random.random(len(forest.cells))
        refine = random.random() < 0.6 and len(draw) < 1500
        forest = forest.refine(draw < 0.1) if refine else forest.coarsen(draw < 0.95)
        yield forest
