"""Check the constants of an SI case: their signs, and whether they look like slips."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from llgpipe.case import macromesh
from llgpipe.case.functions import problem_data
from llgpipe.case.keyunits import KEY_UNITS
from llgpipe.case.layers import film_indices
from llgpipe.case.problem import Problem
from llgpipe.case.reader import Reader
from llgpipe.case.section import Section
from llgpipe.case.vacuum import without_vacuum
from llgpipe.errors import InputError, located
from llgpipe.formulas.evaluation import Evaluator
from llgpipe.formulas.units import BOHR_MAGNETON, HBAR, MU0

_UNITS = KEY_UNITS | {"size": "m", "gap": "m", "J_rkky": "J/m²"}
_POSITIVE = ("Ms", "A", "gamma0", "Lambda")
_AXES = ("Ku_axis", "Kc_axes", "direction", "polarization")
# The sizes that real magnets and experiments have, with a wide margin.
_USUAL = {
    "size": (3e-10, 1e-3),
    "thickness": (5e-11, 1e-4),
    "gap": (0, 1e-4),
    "J_rkky": (0, 0.1),
    "duration": (1e-16, 1e-4),
    "Ms": (5e3, 5e6),
    "A": (1e-14, 1e-9),
    "alpha": (0, 20),
    "gamma0": (1e4, 1e7),
    "Ku": (1, 1e9),
    "Ku2": (1, 1e9),
    "Kc": (1, 1e9),
    "D_interface": (0, 0.05),
    "D_bulk": (0, 0.05),
    "B": (0, 20),
    "H": (0, 20 / MU0),
    "u": (0, 1e5),
    "J": (0, 1e15),
    "P": (0, 1),
    "theta_SH": (0, 100),
}
_FILM_LENGTHS = 5
# The g-factors of ferromagnets lie near 2.
_G_FACTORS = (1.5, 3)


def check_magnet(problem: Problem, points: np.ndarray) -> list[str]:
    """Refuse what is impossible at the sample `points`, and return warnings of what is unlikely."""
    domain, d = problem.domain, len(macromesh.bounds(problem.domain))
    if (d == 2) != (domain.height is not None):
        cause = "is required, as a 2D domain is a film" if d == 2 else "applies to a 2D domain only"
        raise InputError(cause, "domain.layers" if domain.layers else "domain.thickness")
    reader, size = Reader(problem, d), float(np.ptp(macromesh.bounds(domain), axis=1).max())
    sizes = {("domain", "size"): size, ("domain.thickness", "thickness"): domain.thickness or 0}
    for key, name, value, duration in _entries(problem):
        is_regional = key.startswith(("regions", "domain"))
        expression = reader.read(value, key)
        if name == "Ms" and not key.startswith("stages"):
            expression = without_vacuum(expression)
            if expression.is_zero:
                continue
        values = _sample(expression, points, duration, is_regional)
        with located(key):
            _check_values(name, values)
        sizes[key, name] = float(np.abs(values).max(initial=0))
    found = [
        f"problem.{key} reaches {value:.3g} {_UNITS[name]}".rstrip()
        + ", which looks like a slip. A bare number is in SI units."
        for (key, name), value in sizes.items()
        if value and name in _USUAL and not _USUAL[name][0] <= value <= _USUAL[name][1]
    ]
    found += _turns_mistaken(sizes)
    if not found and problem.stray_field and d == 2:
        found += _too_thick(problem, sizes)
    found += _twisted_layers(problem, sizes)
    if problem_data(problem).equations[0].fixed == 1:
        raise InputError("are all fixed, so nothing can move", "domain.layers")
    return [*problem_data(problem).doubts, *found]


def _too_thick(problem: Problem, sizes: dict[tuple[str, str], float]) -> list[str]:
    """Warnings of films across which m would vary."""
    domain, found = problem.domain, []
    films = {"material": ("The film", domain.thickness or 0, "Give it as a 3D domain.")}
    for i in film_indices(domain.layers):
        if not domain.layers[i].fixed:
            key, thickness = f"domain.layers[{i}]", domain.layers[i].thickness or 0
            films[f"{key}.material"] = f"problem.{key}", thickness, "Divide it into several layers."
    # Where `material` is vacuum, the regions are the magnet.
    any_ms = next((value for (_, name), value in sizes.items() if name == "Ms" and value), 1)
    for key, (subject, thickness, cure) in films.items():
        saturation = sizes.get((f"{key}.Ms", "Ms")) or any_ms
        stiffness = sizes.get((f"{key}.A", "A")) or sizes.get(("material.A", "A")) or np.inf
        lengths = thickness * saturation / (2 * stiffness / MU0) ** 0.5
        if lengths > _FILM_LENGTHS:
            found.append(
                f"{subject} is {lengths:.0f} exchange lengths thick, so m may vary across it. "
                + cure
            )
    return found


def _twisted_layers(problem: Problem, sizes: dict[tuple[str, str], float]) -> list[str]:
    """A coupling J twists a film by about |J| d/2A radians, which a layer cannot show."""
    layers, found = problem.domain.layers, []
    for i in film_indices(layers):
        key, film = f"domain.layers[{i}]", layers[i]
        stiffness = sizes.get((f"{key}.material.A", "A")) or sizes.get(("material.A", "A"))
        coupling = max(abs(layer.J_rkky or 0) for layer in layers[max(i - 1, 0) : i + 2])
        if stiffness and not film.fixed and coupling * (film.thickness or 0) > stiffness:
            found.append(
                f"problem.{key} is too thick to stay uniform against J_rkky. Divide it into "
                "several layers, with the thinnest at the gap."
            )
    return found


def _turns_mistaken(sizes: dict[tuple[str, str], float]) -> list[str]:
    """Warnings of a γ0 that would be that of a usual g-factor with 2π more or less."""
    found = []
    for (key, name), value in sizes.items():
        g = value * HBAR / (MU0 * BOHR_MAGNETON)
        for factor, word in ((2 * np.pi, "small"), (1 / (2 * np.pi), "large")):
            if name == "gamma0" and _G_FACTORS[0] < g * factor < _G_FACTORS[1]:
                found.append(
                    f"problem.{key} is {value:.3g} {_UNITS[name]}, which looks 2π too {word}. "
                    "It is μ0 γ with γ in rad/(s·T), as in mu0*2*pi*28 GHz/T."
                )
    return found


def _entries(problem: Problem) -> Iterator[tuple[str, str, Any, float]]:
    """The key, the name and the value of each constant, and for how long it applies."""

    def walk(section: Any, key: str, duration: float) -> Iterator[tuple[str, str, Any, float]]:
        for name, value in section:
            if name in ("B", "H") and isinstance(value, Section):
                yield f"{key}.{name}", name, (dict(value)["start"], dict(value)["stop"]), 0
            elif isinstance(value, Section) and name != "to":
                yield from walk(value, f"{key}.{name}", duration)
            elif value is not None and (name in _UNITS or name in _AXES):
                yield f"{key}.{name}", name, value, duration

    longest = max(stage.duration for stage in problem.stages)
    yield from walk(problem.material, "material", longest)
    for i, layer in enumerate(problem.domain.layers):
        yield from walk(layer, f"domain.layers[{i}]", longest)
    for name, region in problem.regions.items():
        if not region.is_vacuum:
            yield from walk(region, f"regions.{name}", longest)
    for i, stage in enumerate(problem.stages):
        yield from walk(stage, f"stages[{i}]", stage.duration)


def _flat(value: Any) -> list[Any]:
    return [leaf for part in value for leaf in _flat(part)] if isinstance(value, tuple) else [value]


def _sample(value: Any, points: np.ndarray, duration: float, is_regional: bool) -> np.ndarray:
    """Values of shape (components, samples)."""
    parts = _flat(value)
    if not any(getattr(part, "free_symbols", ()) for part in parts):
        return np.array(parts, dtype=float)[:, None]
    if is_regional:
        # It need not be valid outside its region, so the solver checks it there.
        return np.empty((len(parts), 0))
    times = np.resize([0, 0.173, 0.5, 0.781, 1], points.shape[1]) * duration
    return Evaluator(parts)(points, times)


def _check_values(name: str, values: np.ndarray) -> None:
    least = values.min(initial=np.inf)
    if not np.isfinite(values).all():
        raise InputError("gives a value that is not finite")
    if (name in _POSITIVE and least <= 0) or (name == "alpha" and least < 0):
        hole = "; cut a hole with domain.where" if name == "Ms" and least == 0 else ""
        raise InputError(
            f"must be {'0 or more' if name == 'alpha' else 'positive'}, not {least:g}{hole}"
        )
    if name in _AXES:
        axes = values.reshape(len(values) // 3, 3, -1)
        lengths = np.linalg.norm(axes, axis=1, keepdims=True)
        if not lengths.all():
            raise InputError("has length zero, so it has no direction")
        cosines = np.einsum("icn,jcn->nij", axes / lengths, axes / lengths)
        if np.abs(cosines - np.eye(len(axes))).max(initial=0) > 1e-3:
            raise InputError("must be at right angles")
