"""Say in a message where a key comes from that the user did not set.

The solver's messages name keys in full, as in `space.max_dofs = 5,000` or `lower space.rtol`, and
pass through here as they leave a run.
"""

import contextlib
import functools
import re
from collections.abc import Iterator
from typing import Any

from llgpipe.case.problem import Problem
from llgpipe.case.schema import Case
from llgpipe.case.section import Section
from llgpipe.errors import InputError, RunError

# Words joined by dots or underscores that are no part of a path, perhaps with a number.
_KEY = re.compile(
    r"(?<![\w./\\])(?P<key>[a-z]+(?:[._][A-Za-z]\w*)+)(?![\w/\\]|\.\w)"
    r"(?P<value> = [-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?(?: (?:DOFs|m|s|T)\b)?)?"
)


def with_origins(message: str, case: Case) -> str:
    """The message, with a remark behind each key whose value the user did not give."""
    return _KEY.sub(functools.partial(_remarked, case), message)


@contextlib.contextmanager
def naming_origins(case: Case) -> Iterator[None]:
    """The same for the errors of a block."""
    try:
        yield
    except InputError as error:
        error.cause = with_origins(error.cause, case)
        name = re.split(r"[.\[]", error.key.removeprefix("problem."))[0]
        if _is_built_in(case.problem, name):
            error.cause += f" ({name} is from the built-in problem {case.problem.base})"
        raise
    except RunError as error:
        error.args = (with_origins(str(error), case),)
        raise


def _remarked(case: Case, match: re.Match[str]) -> str:
    for section, name in _places(case, match["key"]):
        if not (origin := _origin(section, name)):
            continue
        if match["value"]:
            return f"{match[0]} ({origin})"
        # A key without a value can only be named as one to set.
        if (value := getattr(section, name)) is not None and not isinstance(value, Section):
            return f"{match[0]} (now {_shown(value)}, {origin})"
    return match[0]


def _places(case: Case, key: str) -> Iterator[tuple[Section, str]]:
    """The sections that hold the key. It may count from the case, its problem or a stage."""
    *path, name = key.split(".")
    for start in (case, case.problem, *(stage.settings for stage in case.problem.stages)):
        section: Any = start
        for part in path:
            section = getattr(section, part, None)
        if isinstance(section, Section) and name in type(section).model_fields:
            yield section, name
            if path:
                return


def _origin(section: Section, name: str) -> str | None:
    """None if the user gave the value."""
    if isinstance(section, Problem) and _is_built_in(section, name):
        return f"from the built-in problem {section.base}"
    if isinstance(section, Problem) and name == "final_time" and section.stages:
        return "the sum of the stages"
    return None if name in section.model_fields_set else "the default"


def _is_built_in(problem: Problem, name: str) -> bool:
    if not problem.base or name not in Problem.model_fields:
        return False
    value = getattr(problem, name)
    return bool(value) and value == getattr(Problem.parse(problem.base), name)


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:g}" if isinstance(value, float) else str(value)
