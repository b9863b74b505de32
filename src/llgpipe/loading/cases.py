"""From a file or a mapping to a resolved, checked case."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from llgpipe import limits
from llgpipe.case import macromesh
from llgpipe.case.functions import problem_data
from llgpipe.case.observables import observables_of
from llgpipe.case.outline import Outline, outline_of
from llgpipe.case.problem import Problem, target_key
from llgpipe.case.schema import Case
from llgpipe.case.settings import with_default_settings
from llgpipe.case.starts import Initial, Stored
from llgpipe.case.yamlfile import read_yaml
from llgpipe.errors import InputError, located
from llgpipe.loading import storedstate
from llgpipe.loading.datachecks import check_problem
from llgpipe.loading.origins import naming_origins, with_origins
from llgpipe.loading.tablechecks import check_tables, tables_with_rows
from llgpipe.mesh.location import ROUNDING, locate
from llgpipe.mesh.mesh import nearest_layers
from llgpipe.mesh.piecewise import Piecewise
from llgpipe.meshfiles.gridded import Gridded
from llgpipe.meshfiles.reading import mesh_digest, mesh_warnings
from llgpipe.stepping.stability import STABLE_DAMPING


def load_case(source: Case | Mapping[str, Any] | str | os.PathLike[str]) -> Case:
    """A checked case from a YAML file or a mapping. Raises InputError."""
    if isinstance(source, Case):
        return resolve_case(source.model_dump(exclude_unset=True), Path.cwd())
    if isinstance(source, Mapping):
        return resolve_case(dict(source), Path.cwd())
    path = Path(source)
    with located(file=path):
        data = read_yaml(path)
        if "studies" in data:
            raise InputError(
                "this is a configuration; give it to snakemake --configfile", "studies"
            )
        return resolve_case(data, path.parent)


def resolve_case(data: Any, folder: Path) -> Case:
    """Validate `data` and fill in what depends on the domain. Paths are relative to `folder`."""
    case = with_default_settings(_resolve_files(Case.parse(data), folder))
    with naming_origins(case):
        _check_size(case)
        _check_quadrilaterals(case)
        _check_probe(case)
        input_warnings(case)
    return case


def input_warnings(case: Case) -> list[str]:
    """Doubts about the problem as it was given. Raises InputError if it is impossible."""
    problem, degree = case.problem, case.space.degree
    with located("problem"):
        found = check_problem(problem, tuple(n * degree for n in macromesh.box_cells(case)))
        found += check_tables(problem)
    found += observables_of(case).doubts
    if problem.domain.mesh:
        return [*found, *mesh_warnings(Path(problem.domain.mesh), problem.domain.sha256)]
    return list(found)


def stored_state(case: Case) -> tuple[Gridded | Piecewise, np.ndarray] | None:
    """The stored state that the case starts from, with its shift; None for formulas."""
    if not isinstance(case.problem.initial, Stored):
        return None
    with located("problem.initial"):
        return storedstate.read_stored(case.problem.initial, outline_of(case.problem))


def stored_targets(case: Case) -> dict[int, tuple[Gridded | Piecewise, np.ndarray]]:
    """The same for each `barrier` stage that leads to a stored state, by the stage's number."""
    found = {}
    for number, target in case.problem.targets.items():
        if isinstance(target, Stored):
            with located(f"problem.{target_key(number)}"):
                found[number] = storedstate.read_stored(target, outline_of(case.problem))
    return found


def case_warnings(case: Case) -> list[str]:
    """What to say before a run starts."""
    found = [*input_warnings(case), *filter(None, [stability_warning(case)])]
    return [with_origins(warning, case) for warning in found]


def stability_warning(case: Case) -> str | None:
    """A warning if the damping is too small for the order to be stable at every step size."""
    order, problem = case.time.highest_order, case.problem
    selects_stable = case.time.order == "auto" and case.time.controller == "checked"
    if order not in STABLE_DAMPING or selects_stable or case.time.order in ("blend", "filtered"):
        return None
    dampings = {
        number: min((float(p) for p in _pieces(equation.damping) if p.is_number), default=math.inf)
        for number, equation in enumerate(problem_data(problem).equations)
        if not problem.stages or problem.stages[number].run
    }
    damping = min(dampings.values(), default=math.inf)
    if damping >= STABLE_DAMPING[order]:
        return None
    key = _damping_key(problem, min(dampings, key=dampings.__getitem__), damping)
    return (
        f"{key} = {damping:g} is below {STABLE_DAMPING[order]:g}, the stability threshold of "
        f"BDF({order}): rough data can grow at some step sizes"
    )


def _damping_key(problem: Problem, stage: int, damping: float) -> str:
    """The key that gives this damping in this stage."""
    if not problem.material:
        return "problem.damping"
    if problem.stages[stage].settings.material.alpha:
        return f"problem.stages[{stage}].run.alpha"
    for name, region in problem.regions.items():
        pieces = _pieces(problem.expression(region.material.alpha)) if region.material.alpha else []
        if any(piece.is_number and float(piece) == damping for piece in pieces):
            return f"problem.regions.{name}.alpha"
    return "problem.material.alpha"


def _pieces(expression: Any) -> list[Any]:
    if not expression.is_Piecewise:
        return [expression]
    return [piece for value, _ in expression.args for piece in _pieces(value)]


def _resolve_files(case: Case, folder: Path) -> Case:
    problem, domain = case.problem, case.problem.domain
    if domain.mesh:
        path = (folder / Path(domain.mesh).expanduser()).resolve()
        with located("problem.domain.mesh"):
            digest = domain.sha256 or mesh_digest(path)
        domain = domain.model_copy(update={"mesh": str(path), "sha256": digest})
        problem = problem.model_copy(update={"domain": domain})
    if problem.tables:
        problem = problem.model_copy(update={"tables": tables_with_rows(problem, folder)})
    initial = _resolved_state(problem.initial, "initial", problem, folder)
    stages = list(problem.stages)
    for number, target in problem.targets.items():
        to = _resolved_state(target, target_key(number), problem, folder)
        barrier = stages[number].settings.model_copy(update={"to": to})
        stages[number] = stages[number].model_copy(update={"barrier": barrier})
    if isinstance(initial, Stored):
        problem = problem.model_copy(update={"initial": initial})
    if problem.targets:
        problem = problem.model_copy(update={"stages": tuple(stages)})
    return case.model_copy(update={"problem": problem})


def _resolved_state(
    state: Initial | None, key: str, problem: Problem, folder: Path
) -> Initial | None:
    if not isinstance(state, Stored):
        return state
    outline = _checked_outline(problem)
    with located(f"problem.{key}"):
        stored = storedstate.resolved(state, folder)
        storedstate.read_stored(stored, outline)
    return stored


def _checked_outline(problem: Problem) -> Outline:
    """Refuses a shape that is empty."""
    with located("problem"):
        outline = outline_of(problem)
        outline.bounds()
    return outline


def _check_quadrilaterals(case: Case) -> None:
    if case.space.shape == "quad" and not _checked_outline(case.problem).is_whole:
        raise InputError("quadrilaterals cannot be cut to a shape; use simplex", "space.shape")
    problem = case.problem
    is_fixed = any(region.fixed for region in problem.regions.values())
    if case.space.shape == "quad" and (is_fixed or problem.domain.layers):
        raise InputError("layers and fixed regions need simplex", "space.shape")


def _check_size(case: Case) -> None:
    dofs, space = macromesh.coarsest_dofs(case), case.space
    if dofs <= space.max_dofs:
        return
    bound = f"space.max_dofs = {space.max_dofs:,}"
    if dofs > limits.DOFS:
        bound = f"the limit of {limits.DOFS:,}"
    # The fault lies with a key that the user gave.
    keys = ("cells", "refinements", "max_dofs", "rtol", "degree")
    given = [f"space.{key}" for key in keys if key in space.model_fields_set]
    raise InputError(
        f"the mesh has {dofs:,} DOFs, more than {bound}",
        given[0] if given else "problem.domain",
    )


def _check_probe(case: Case) -> None:
    probe, box = case.output.probe, case.problem.domain.box
    if probe is None:
        return
    layers = case.problem.domain.film_bounds
    if len(probe) != (count := macromesh.coordinate_count(case)):
        raise InputError(f"needs {count} coordinates", "output.probe")
    if layers and nearest_layers(layers, np.array(probe[2:]))[1][0] > ROUNDING:
        raise InputError("lies in none of the layers", "output.probe")
    probe = probe[: macromesh.dimension(case)]
    point = np.array(probe)[:, None]
    if box:
        inside = all(low <= x <= high for x, (low, high) in zip(probe, box, strict=True))
    else:
        mesh = macromesh.unrefined_mesh(case.problem.domain, macromesh.boundary_accuracy(case))
        inside = locate(mesh, point)[2][0] <= ROUNDING
    if not inside:
        raise InputError("lies outside the domain", "output.probe")
    outline = _checked_outline(case.problem)
    # The condition may leave out the very edge, and the rough mesh a bit of a curved one.
    if not (outline.holds(point)[0] or locate(outline.rough_mesh(), point)[2][0] <= ROUNDING):
        raise InputError("lies in the vacuum, outside the magnet", "output.probe")
