"""Lay a configuration's `defaults` under a case. The case wins wherever the two disagree."""

import copy
from typing import Any

from llgpipe.case.domain import SHAPES
from llgpipe.case.starts import Texture

_RIVALS: dict[str, list[tuple[str, ...]]] = {
    "time": [("step", "tol", "rtol"), ("step", "order=auto")],
    "space": [("tol", "rtol", "shape=quad")],
    "problem": [("exact", "initial"), ("exact", "field"), ("stages", "final_time")],
    "problem.domain": [SHAPES],
    "problem.initial": [("run", "file", *Texture.model_fields)],
}
"""For a section, the settings that stand in place of one another."""


def with_defaults(case: Any, defaults: Any, section: str = "") -> Any:
    """Mappings merge key by key; any other value of the case replaces the default."""
    if section == "problem" and defaults and case != defaults:
        case, defaults = ({"base": p} if isinstance(p, str) else p for p in (case, defaults))
    if not isinstance(defaults, dict) or not isinstance(case, dict | None):
        return case
    merged = dict(case or {})
    for key, value in defaults.items():
        if key in merged:
            merged[key] = with_defaults(merged[key], value, f"{section}.{key}".lstrip("."))
        elif not _is_displaced(key, defaults, case or {}, section):
            merged[key] = copy.deepcopy(value)
    return merged


def _is_displaced(key: str, defaults: dict[str, Any], case: dict[str, Any], section: str) -> bool:
    return any(
        any(setting.partition("=")[0] == key and _has(defaults, setting) for setting in rivals)
        and any(_has(case, setting) for setting in rivals)
        for rivals in _RIVALS.get(section, ())
    )


def _has(section: dict[str, Any], setting: str) -> bool:
    key, _, value = setting.partition("=")
    given = section.get(key)
    return str(given).strip().lower() == value if value else given is not None
