"""Read what formats 1 to 3 stored. Their runs go on with the settings that began them."""

import csv
import io
import re
from typing import Any

from llgpipe.case import macromesh
from llgpipe.case.schema import Case
from llgpipe.motion.state import MotionState
from llgpipe.records import COLUMNS
from llgpipe.simulation.diagnostics import Diagnostics
from llgpipe.storage.history import header
from llgpipe.storage.summary import coercive_field_of_rows

# Format 1 had no keys for these.
_IMPLIED = {"controller": "paper", "length": "free"}
_TESLA = re.compile(r"(?<![A-Za-z_])[mµu]?T\b")
_MOTION_OF_FORMAT_2 = {
    "excursion": "excursion",
    "time_error": "time_error",
    "time_error_peak": "time_error_peak",
    "time_error_share": "earlier_time_error_share",
    "ripple": "spatial_error",
    "allowance": "inherited_error",
    "unsettled": "steps_to_settle",
}


def upgraded_case(stored: Any) -> Any:
    """The data of a case of format 1, with what that format implied."""
    if isinstance(stored, dict) and isinstance(stored.get("time"), dict):
        return stored | {"time": stored["time"] | _IMPLIED}
    return stored


def with_defaults_of_format_1(case: Case) -> Case:
    """What the input of `case` meant to a release that wrote format 1."""
    time = case.time
    if time.rtol and "rtol" not in time.model_fields_set:
        predictor = time.predictor.defaulted(extra_state=False)
        time = time.model_copy(update={"rtol": None, "tol": 1e-5, "predictor": predictor})
    space = (
        case.space.defaulted(max_dofs=1_000_000) if macromesh.dimension(case) == 3 else case.space
    )
    return case.model_copy(update={"time": time.defaulted(**_IMPLIED), "space": space})


def with_defaults_of_format_2(case: Case) -> Case:
    """What the input of `case` meant to a release that wrote format 2."""
    return _with_tolerances(case, time_rtol=3e-4, space_rtol=5e-3)


def with_defaults_of_format_3(case: Case) -> Case:
    """The same for format 3."""
    return _with_tolerances(case, 1e-3, space_rtol=5e-3 if macromesh.dimension(case) == 2 else 1e-2)


def _with_tolerances(case: Case, time_rtol: float, space_rtol: float) -> Case:
    """Only a magnet's defaults have changed."""
    if not case.problem.material:
        return case
    time = case.time.defaulted(rtol=time_rtol, order="blend") if case.time.rtol else case.time
    space = case.space.defaulted(rtol=space_rtol) if case.space.rtol else case.space
    degree = 4 if macromesh.dimension(case) == 2 else 3
    return case.model_copy(update={"time": time, "space": space.defaulted(degree=degree)})


def warnings_of_format_2(case: Case) -> list[str]:
    """It took a tesla within a formula for H as 1 A/m."""
    fields = (getattr(stage.settings, "H", None) for stage in case.problem.stages)
    texts = [text for field in fields if isinstance(field, tuple) for text in field]
    if not any(_TESLA.search(text) and "mu0" not in text for text in texts):
        return []
    return [
        "An older release began this run, and may have taken its H too small by μ0. Compute the "
        "case in a new folder."
    ]


def upgraded_history(text: str) -> str:
    """With the newer columns, which are empty."""
    old, *rows = text.splitlines()
    padding = "," * (len(COLUMNS) - len(old.split(",")))
    return header(COLUMNS) + "".join(f"{row}{padding}\n" for row in rows)


def diagnostics_of_format_1(case: Case, history: str) -> Diagnostics:
    """What the history tells of a run that nothing checked."""
    rows = csv.DictReader(io.StringIO(history))
    length = max((float(row["normalization_error"]) for row in rows), default=0)
    diagnostics = Diagnostics(length=length)
    if case.time.tol:
        diagnostics.note(
            "An older release began this run. It checked no step and could pass over a pulse; "
            "compute the case in a new folder to be sure."
        )
    return diagnostics


def warnings_of_format_1(case: Case, history: str) -> list[str]:
    return diagnostics_of_format_1(case, history).warnings(case, MotionState())


def figures_of_format_2(
    watch: dict[str, Any], progress: dict[str, Any], history: str
) -> dict[str, Any]:
    """A checkpoint's running figures, from the two mappings in which format 2 kept them."""
    motion = {new: watch[old] for old, new in _MOTION_OF_FORMAT_2.items()}
    descent = {
        "solves": progress["solves"],
        "iterations": progress["iterations"],
        "is_descending": progress["solves"] > 0,
        "rotation_since_coarsening": watch["travel"],
        "coercive_field": coercive_field_of_rows(list(csv.DictReader(io.StringIO(history)))),
    }
    others = watch.keys() - _MOTION_OF_FORMAT_2.keys() - {"travel"}
    return {
        "stage": progress["stage"],
        "rows": progress["rows"],
        "motion": motion,
        "descent": descent,
        "diagnostics": {key: watch[key] for key in others},
    }
