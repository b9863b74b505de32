"""The failures and warnings of all runs, with like ones gathered."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from llgpipe.analysis.study import NOT_RUN, StudyResults


@dataclass(frozen=True)
class Notice:
    is_failure: bool
    is_expected: bool
    """Whether it is a warning that the paper's coarse meshes are meant to cause."""
    runs: list[tuple[str, str, str]]
    """For each run its study with the swept values, its name, and its own sentence."""


def notices(studies: list[StudyResults], coarse_on_purpose: Collection[str]) -> list[Notice]:
    """Failures come first. Sentences are alike if they differ only in their numbers."""
    found: dict[tuple[bool, bool, str], Notice] = {}
    for study in studies:
        for row, (failure, run) in enumerate(study.table[["failure", "run"]].to_numpy()):
            failure = "This run has not finished." if failure == NOT_RUN else failure
            for sentence in [failure] if failure else study.summaries[row].get("warnings", ()):
                nature = bool(failure), not failure and run in coarse_on_purpose
                kind = *nature, re.sub(r"-?\d[\d.,]*(e[-+]?\d+)?", "#", sentence)
                place = ", ".join(filter(None, (study.name, study.describe(row))))
                found.setdefault(kind, Notice(*nature, [])).runs.append((place, run, sentence))
    return sorted(found.values(), key=lambda notice: not notice.is_failure)
