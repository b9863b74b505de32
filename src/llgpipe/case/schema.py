"""The schema of a case: one problem with one discretization."""

import hashlib
import json
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from llgpipe import limits
from llgpipe.case.output import Output
from llgpipe.case.problem import Problem
from llgpipe.case.quantities import Duration
from llgpipe.case.section import (
    Count,
    FormatVersion,
    Fraction,
    Natural,
    Positive,
    Section,
    to_integer,
    to_list,
    to_number,
)
from llgpipe.case.starts import Stored
from llgpipe.errors import InputError, shown
from llgpipe.stepping.polynomials import uniform_count

TIME_RTOL = 3e-4
MAGNET_TIME_RTOL = 1e-3
"""At the default accuracy."""


class Space(Section):
    """The discretization in space."""

    degree: Count = 2
    """The polynomial degree p. If absent in an SI case, 4 in a film and 3 in a body."""
    cells: Annotated[tuple[Count, ...], BeforeValidator(to_list)] | None = None
    """Cells of a box along each axis, or one number for all; 8 along the longest if absent."""
    shape: Literal["simplex", "quad"] = "simplex"
    """Triangles or tetrahedra, or quadrilaterals on a fixed mesh of a 2D box."""
    refinements: Natural = 0
    """How often the mesh width is halved everywhere before the run."""
    tol: Positive | None = None
    """The paper's absolute tolerance tol_s for the estimated error of ∇m in L²."""
    rtol: Fraction | None = None
    """The same relative to ‖∇m‖. If an SI case names no mesh, `accuracy` sets it."""
    loop: Literal["fresh", "paper"] = "fresh"
    """What the estimator judges: the new solution, or the transferred old one as in the paper."""
    theta_refine: Fraction = 0.85
    """θ_r: marked elements carry at least 1 − θ_r of the squared estimator."""
    theta_coarsen: Fraction = 0.9
    """θ_c: coarsened elements carry at most 1 − θ_c of the squared estimator."""
    coarsen_every: Natural = 10
    """Steps between coarsenings; 0 for none."""
    max_dofs: Count = 5_000_000
    """The run stops rather than exceed this many DOFs. In 3D the default is 3,000,000."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, limit in (
            ("degree", limits.DEGREE),
            ("max_dofs", limits.DOFS),
            ("refinements", 15),
        ):
            if getattr(self, key) > limit:
                raise InputError(f"is above the limit of {limit:,}", key)
        if self.tol is not None and self.rtol is not None:
            raise InputError("give tol or rtol, not both", "rtol")
        if self.shape == "quad" and self.adapts:
            raise InputError("quadrilaterals cannot adapt; use simplex, or no tolerance", "shape")
        return self

    @property
    def adapts(self) -> bool:
        """Whether the mesh adapts."""
        return self.tol is not None or self.rtol is not None

    @property
    def accuracy(self) -> float:
        """The relative accuracy to which curves and the stray field are followed: 1% or better."""
        return min(2 * (self.rtol or 1), 0.01)


class Predictor(Section):
    """The extrapolated state m̂, which defines the tangent plane."""

    extra_state: bool = False
    """Extrapolate through k + 1 states instead of k. With `rtol`, true if absent."""
    normalize: Literal["pointwise", "nodal", "none"] = "pointwise"
    """Scale m̂ to unit length at the quadrature points, at the nodes, or not at all."""


def _to_order(value: Any) -> int | str:
    if str(value).lower() in ("auto", "blend", "filtered"):
        return str(value).lower()
    try:
        if 1 <= to_integer(value) <= 5:
            return to_integer(value)
    except InputError:
        pass
    raise InputError(f"must be 1, 2, 3, 4, 5, auto, blend or filtered, not {shown(value)}")


class Time(Section):
    """The discretization in time."""

    order: Annotated[
        int | Literal["auto", "blend", "filtered"],
        PlainValidator(
            _to_order, json_schema_input_type=Literal[1, 2, 3, 4, 5, "auto", "blend", "filtered"]
        ),
    ] = 2
    """The BDF order k from 1 to 5, `auto`, `blend`, or `filtered`, which magnets take."""
    max_order: Annotated[int, Field(ge=1, le=5), BeforeValidator(to_integer)] = 4
    """The highest order that `auto` selects, if that is stable at this damping."""
    rtol: Fraction | None = None
    """The error in time relative to the motion: 3e-4, or in an SI case a tenth of `accuracy`."""
    tol: Positive | None = None
    """The paper's absolute tolerance tol_t for the error of a step in L², in place of `rtol`."""
    step: Duration | None = None
    """A uniform step, in place of a tolerance. It shrinks as needed to divide the final time."""
    min_step: Duration | None = None
    """τ_min: the run stops if it needs a smaller step. 1e-12 of the stage if absent."""
    max_step: Duration | None = None
    """τ_max, the largest adaptive step. A tenth of the stage if absent."""
    startup: Literal["sdirk", "euler"] = "sdirk"
    """The method for the first k − 1 steps. Implicit Euler limits uniform steps to order 2."""
    predictor: Predictor = Predictor()
    """How the next state is predicted."""
    controller: Literal["checked", "paper"] = "checked"
    """Whether steps are checked and the data searched for narrow features; the paper's are not."""
    length: Literal["unit", "free"] = "unit"
    """Hold m at unit length, or let it drift, as the paper's problems do without `rtol`."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        # The dump of a case names the default, which must not stand in the way of another choice.
        if not isinstance(data, dict):
            return data
        is_dump = data.keys() >= cls.model_fields.keys()
        if data.get("rtol") == TIME_RTOL or (is_dump and data["rtol"] == MAGNET_TIME_RTOL):
            chosen = data.get("tol") is not None or data.get("step") is not None
            return data | {"rtol": None} if chosen else data
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("step", "rtol", "tol") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"give {given[0]} or {given[1]}, not both", given[0])
        if self.order == "auto" and self.step is not None:
            raise InputError("auto selects the order by tol; it cannot go with step", "order")
        return self

    def step_limits(self, duration: float) -> tuple[float, float]:
        """τ_min and τ_max in a stage of this length."""
        return self.min_step or duration * 1e-12, self.max_step or duration / 10

    @property
    def highest_order(self) -> int:
        """The highest order that a step can have."""
        if self.order == "auto":
            return self.max_order
        if isinstance(self.order, int):
            return self.order
        return 3 if self.order == "blend" else 4


class Case(Section):
    """One simulation. Get one from `llgpipe.load_case`."""

    format_version: FormatVersion = 1
    """The version of this format."""
    problem: Problem
    """The name of a built-in problem, or a mapping."""
    accuracy: Annotated[float, Field(ge=1e-5, le=0.1), BeforeValidator(to_number)] | None = None
    """The relative error of an SI case's results, 0.01 if absent. It sets the open tolerances."""
    verify: bool = False
    """Measure the errors of the results by a companion run."""
    space: Space = Space()
    """The discretization in space."""
    time: Time = Time()
    """The discretization in time."""
    solver: Literal["iterative", "direct"] = "iterative"
    """Preconditioned GMRES, or one assembly and UMFPACK factorization per step."""
    output: Output = Output()
    """What the run records beside its history."""
    threads: Annotated[int, Field(ge=1, le=256), BeforeValidator(to_integer)] = 1
    """Cores for this run. The numbers do not depend on it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        final_time = self.problem.final_time
        if self.accuracy is not None and not self.problem.material:
            cause = "applies to an SI case, which has a material; use space.rtol and time.rtol"
            raise InputError(cause, "accuracy")
        for key in ("step", "max_step"):
            step = getattr(self.time, key)
            if step is not None and final_time / step > limits.STEPS:
                raise InputError(
                    f"needs more than the limit of {limits.STEPS:,} steps", f"time.{key}"
                )
        for duration in [stage.duration for stage in self.problem.stages] or [final_time]:
            smallest, largest = self.time.step_limits(duration)
            if duration and smallest > largest:
                raise InputError(f"is above the largest step, {largest:g}", "time.min_step")
        if self.output.every and not 0 < final_time / self.output.every <= limits.SAMPLES:
            cause = f"needs a run stage, and may give {limits.SAMPLES:,} rows at most"
            raise InputError(cause, "output.every")
        if any(not 0 <= t <= final_time for t in self.output.snapshots):
            raise InputError(f"must lie between 0 and {final_time:g}", "output.snapshots")
        return self

    @property
    def has_snapshots(self) -> bool:
        """Whether it asks for any, by time or in a sweep."""
        sweeps = (stage.hysteresis for stage in self.problem.stages if stage.hysteresis)
        return bool(self.output.snapshots) or any(sweep.snapshots for sweep in sweeps)

    @property
    def effective_accuracy(self) -> float:
        """That of curves, the stray field and switching fields. A tight space.rtol raises it."""
        if self.accuracy is None:
            return self.space.accuracy
        return min(2 * (self.space.rtol or 1), self.accuracy)

    @property
    def step_limits(self) -> tuple[float, float]:
        """τ_min and τ_max."""
        return self.time.step_limits(self.problem.final_time)

    @property
    def uniform_steps(self) -> int | None:
        """The number of steps, if they are uniform."""
        if self.time.step is None:
            return None
        return uniform_count(self.problem.final_time, self.time.step)

    def with_threads(self, threads: int) -> Self:
        """The same case on this many cores."""
        checked = self.parse(self.model_dump() | {"threads": threads})
        return self.model_copy(update={"threads": checked.threads})

    def identity(self) -> dict[str, Any]:
        """All that the numbers depend on: not the threads, `verify`, nor where files lie."""
        problem: Any = {"base": True, "domain": {"mesh"}}
        problem["tables"] = {"__all__": {"file", "column"}}
        if isinstance(self.problem.initial, Stored):
            problem["initial"] = {"run", "file"}
        left_out = {"threads": True, "verify": True, "problem": problem}
        identity = self.model_dump(mode="json", exclude=left_out)
        # A later region covers an earlier one, and mappings compare without their order.
        identity["problem"]["regions"] = [*map(list, identity["problem"]["regions"].items())]
        return identity

    def continues(self, earlier: "Case") -> bool:
        """Whether this is `earlier` with a later end, and perhaps snapshots after the old one."""
        end, (ours, theirs) = earlier.problem.final_time, (self.identity(), earlier.identity())
        ours["problem"]["final_time"] = end
        ours["output"]["snapshots"] = [t for t in self.output.snapshots if t <= end]
        for identity in (ours, theirs):
            for stage in identity["problem"]["stages"][-1:]:
                (stage["run"] or {}).pop("duration", None)
        return self.problem.final_time > end and ours == theirs

    def digest(self) -> str:
        """A hash of the identity."""
        return hashlib.sha256(json.dumps(self.identity(), sort_keys=True).encode()).hexdigest()
