"""How well the error bars of `verify` cover the difference to the reference."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import llgpipe
from survey.draw import draw
from survey.expectation import expect
from survey.judge import matching_rows
from survey.references import reference
from survey.translation import to_mapping, write_table
from survey.trial import Trial, warm_up

_NAMES = ("mx", "my", "mz", "energy")
# As a share of what the accuracy allows. A smaller error is that of a mean which symmetry fixes.
_NO_ERROR = 1e-4


@dataclass(frozen=True)
class Bars:
    """The arrays have an entry for each mean and energy that the reference decides."""

    sizes: np.ndarray
    errors: np.ndarray
    uncertainties: np.ndarray
    """Those of the reference."""
    seconds: float
    companion_seconds: float


def measure(seed: int, number: int) -> Bars:
    case = draw(seed, number)
    expected = expect(case, reference(case))
    warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        folder, table = Path(scratch, "run"), Path(scratch, "pulse.csv")
        write_table(case, table)
        run = llgpipe.run(to_mapping(case, table) | {"verify": True}, folder)
        seconds = [
            llgpipe.load_run(place).summary["wall_seconds"]
            for place in (folder, folder / "companion")
        ]
        samples = [] if run.samples is None else run.samples.to_dict("records")
        rows = matching_rows(case, Trial(run.history.to_dict("records"), samples))
    decided = [index for index, doubt in enumerate(expected.doubts) if index and not doubt]

    def ours(suffix: str) -> np.ndarray:
        table = [[(rows[index] or {})[name + suffix] for name in _NAMES] for index in decided]
        return np.array(table).ravel()

    def theirs(part: str) -> np.ndarray:
        m, energy = (expected.quantities[name] for name in ("m", "energy"))
        columns = np.broadcast_to(getattr(m, part), m.value.shape)[:, :3], getattr(energy, part)
        return np.hstack(columns)[decided].ravel()

    errors = abs(ours("") - theirs("value"))
    counts = errors > _NO_ERROR * theirs("bound")
    return Bars(ours("_error")[counts], errors[counts], theirs("uncertainty")[counts], *seconds)


def summary(results: list[Bars]) -> str:
    sizes, errors, uncertainties = (
        np.concatenate([getattr(bars, name) for bars in results])
        for name in ("sizes", "errors", "uncertainties")
    )
    if not len(sizes):
        return "The reference decides no value."
    cost = sum(bars.companion_seconds for bars in results) / sum(bars.seconds for bars in results)
    return (
        f"The bars cover {np.mean(errors <= sizes + uncertainties):.1%} of {len(sizes)} errors, "
        f"and {np.mean(errors <= sizes):.1%} without the reference's uncertainty. Their median is "
        f"{np.median(sizes / errors):.1f} times the error, and they cost {cost:.2f} times the runs."
    )
