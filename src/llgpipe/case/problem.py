"""The schema of a problem: the domain, the material and the data."""

import itertools
import re
from collections.abc import Sequence
from typing import Annotated, Any, Self

import sympy
from pydantic import BeforeValidator, Field, model_validator

from llgpipe import limits
from llgpipe.case.builtin import PROBLEMS
from llgpipe.case.domain import Domain
from llgpipe.case.layers import film_names
from llgpipe.case.material import Material, Region
from llgpipe.case.quantities import Formula, In, Vector
from llgpipe.case.section import Positive, Section, to_list
from llgpipe.case.stages import KINDS, Stage
from llgpipe.case.starts import Initial, Texture
from llgpipe.case.tables import Table
from llgpipe.errors import InputError, located, unknown
from llgpipe.formulas.parser import check_parameter_name, parse_condition, parse_formula
from llgpipe.formulas.si import Named, SIReader

_REPLACED = {
    "damping": "material.alpha",
    "exchange": "material.A",
    "field": "B or H in a stage",
    "base": "a problem of your own",
}


class Problem(Section):
    """With `material`, a magnet in SI units. Else α ∂ₜm + m × ∂ₜm = P(m) (C_e Δm + H)."""

    base: str | None = None
    """A built-in problem to start from: `rotation`, `bump`, `blowup` or `domain_wall`."""
    domain: Domain
    """Where the equation holds."""
    damping: Positive | None = None
    """The Gilbert damping α. Required without `material`."""
    exchange: Positive | None = None
    """The exchange constant C_e. Required without `material`."""
    final_time: Annotated[float, Field(ge=0), In("s")] = 0.0
    """The time T at which the run ends. Required without `stages`, and else their sum."""
    parameters: dict[str, Formula] = {}
    """Named numbers or formulas, for use in other formulas."""
    tables: dict[str, Table] = {}
    """Named functions of t from measured values, for use in the formulas of an SI case."""
    initial: Initial | None = None
    """The initial state: three formulas in x, y, z, which get normalized, or one of its keys."""
    field: Vector | None = None
    """The external field H: three formulas in x, y, z, t. Zero if absent."""
    exact: Vector | None = None
    """An exact solution, in place of `initial` and the field. Errors are then recorded."""
    material: Material | None = None
    """The constants of a real magnet. With them, the case is in SI units."""
    regions: dict[str, Region] = {}
    """Parts of the domain with another material, by name."""
    stray_field: bool | None = None
    """Whether the magnet feels its own field; true if absent."""
    stages: Annotated[tuple[Stage, ...], BeforeValidator(to_list)] = ()
    """What happens to the magnet, one after another."""

    @classmethod
    def _expand(cls, data: Any) -> Any:
        if isinstance(data, str):
            return {"base": data, **_builtin(data)}
        if not isinstance(data, dict):
            return data
        own = {key: value for key, value in data.items() if value is not None}
        if "material" in own and "final_time" in own and not own.get("stages"):
            return own | {"stages": [{"run": {"duration": own["final_time"]}}]}
        if "base" not in own or "material" in own:
            return data
        with located("base"):
            base = dict(_builtin(str(data["base"])))
        for replaced in ("initial", "field") if "exact" in own else ():
            base.pop(replaced, None)
        if "initial" in own:
            base.pop("exact", None)
        if isinstance(own.get("parameters"), dict):
            own["parameters"] = base["parameters"] | own["parameters"]
        return base | own

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.material:
            self._check_magnet(self.material)
        else:
            self._check_plain()
        if self.exact and (self.initial or self.field):
            raise InputError(
                "an exact solution fixes the initial state and the field; "
                "give exact alone, or initial with an optional field",
                key="initial" if self.initial else "field",
            )
        if not self.exact and not self.initial:
            raise InputError("is required, unless exact is given", key="initial")
        with located("parameters"):
            for name in self.parameters:
                check_parameter_name(name)
        with located("tables"):
            for name in self.tables:
                check_parameter_name(name)
                if name in self.parameters:
                    raise InputError("is a parameter too; choose another name", name)
        return self

    def _check_plain(self) -> None:
        for key in ("stages", "regions", "stray_field", "tables"):
            if getattr(self, key):
                raise InputError("belongs to an SI case, which needs problem.material", key)
        if isinstance(self.initial, Texture):
            cause = "takes its size from problem.material; without one, give three formulas"
            raise InputError(cause, f"initial.{self.initial.kind}")
        for key in ("thickness", "layers", "periodic"):
            if getattr(self.domain, key):
                raise InputError("belongs to an SI case, with problem.material", f"domain.{key}")
        for key in ("damping", "exchange", "final_time"):
            if not getattr(self, key):
                is_given = key in self.model_fields_set
                raise InputError("must be greater than 0" if is_given else "is required", key)

    def _check_magnet(self, material: Material) -> None:
        for key, instead in _REPLACED.items():
            if getattr(self, key) is not None:
                raise InputError(f"does not go with material; give {instead}", key)
        if not 1 <= len(self.stages) <= limits.STAGES:
            raise InputError(
                f"is required: a list of 1 to {limits.STAGES:,} of {KINDS}",
                "stages",
            )
        undamped = any(stage.run and not stage.run.material.alpha for stage in self.stages)
        films = [layer for layer in self.domain.layers if layer.thickness]
        for key in ("Ms", "A", *["alpha"] * undamped):
            is_in_films = films and all(getattr(film.material, key) for film in films)
            if getattr(material, key) is None and not is_in_films:
                cause = "is required, here or in each layer" if films else "is required"
                raise InputError(cause, f"material.{key}")
        if twice := self.regions.keys() & film_names(self.domain.layers):
            raise InputError("is the name of a layer too; choose another", f"regions.{min(twice)}")
        total = self.stage_starts[-1]
        if abs((self.final_time or total) - total) > 1e-12 * total:
            raise InputError(f"differs from the stages' {total:g} s; leave it out", "final_time")
        object.__setattr__(self, "final_time", total)
        object.__setattr__(self, "stray_field", self.stray_field is not False)
        run = self.stages[0].run
        if self.exact and (len(self.stages) > 1 or not run or run.B or run.H):
            raise InputError("fixes the field of one run stage; give no other, nor B or H", "exact")
        if self.exact and (self.stray_field or self.regions):
            raise InputError("needs stray_field: false, and no regions", "exact")
        if self.exact and (self.domain.layers or self.domain.periodic):
            raise InputError("does not go with layers or a periodic box", "exact")

    @property
    def stage_starts(self) -> list[float]:
        """The time at which each stage begins, and then the final time."""
        if not self.stages:
            return [0.0, self.final_time]
        sums = itertools.accumulate((stage.duration for stage in self.stages), initial=0.0)
        # Rounded, so that 1 ns and 2 ns end at 3 ns.
        return [float(f"{t:.15g}") for t in sums]

    @property
    def targets(self) -> dict[int, Initial]:
        """The `to` of each `barrier` stage, by the stage's number."""
        return {i: stage.barrier.to for i, stage in enumerate(self.stages) if stage.barrier}

    @property
    def is_the_papers(self) -> bool:
        """Whether this has the initial state and the field of a built-in problem."""
        if self.base is None:
            return False
        base = Problem.parse(self.base)
        return (self.initial, self.field, self.exact) == (base.initial, base.field, base.exact)

    def expression(self, text: str, condition: bool = False) -> sympy.Expr:
        """A formula of this problem, parsed. In an SI case it may hold units."""
        if not self.material:
            return (parse_condition if condition else parse_formula)(text, self.parameters)
        reader = self.si_reader()
        return reader.condition(text) if condition else reader.formula(text)

    def si_reader(self, variables: Sequence[sympy.Symbol] = ()) -> SIReader:
        """For formulas that may name its parameters, its tables and these pure numbers."""
        names = {name: table.in_formulas() for name, table in self.tables.items()}
        return SIReader(self.parameters, names | {v.name: Named(v, "") for v in variables})

    def used_parameters(self, *others: str) -> list[str]:
        """The parameters that one of its formulas names, or one of the `others`."""
        parts = [self.model_dump(exclude={"base", "domain", "tables"}), self.domain.where, others]
        parts += [layer.material.model_dump() for layer in self.domain.layers]
        words = set(re.findall(r"[^\W\d]\w*", " ".join(_texts(parts))))
        return [name for name in self.parameters if name in words]

    def __hash__(self) -> int:
        return hash((self.domain, self.initial, self.field, self.exact, self.stages, *self.regions))


def target_key(stage: int) -> str:
    return f"stages[{stage}].barrier.to"


def _texts(value: Any) -> list[str]:
    if isinstance(value, dict | list | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return [text for part in parts for text in _texts(part)]
    return [value] if isinstance(value, str) else []


def _builtin(name: str) -> dict[str, Any]:
    if name not in PROBLEMS:
        raise InputError(unknown("problem", name, PROBLEMS))
    return PROBLEMS[name]
