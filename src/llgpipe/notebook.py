"""How a Run and a Field show themselves in Jupyter."""

import base64
import html
import io
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from llgpipe.analysis.units import unit_for
from llgpipe.answer import answer
from llgpipe.errors import InputError
from llgpipe.plots.runs import has_curves

if TYPE_CHECKING:
    from llgpipe.fields.field import Field
    from llgpipe.storage.results import Run


def run_html(run: "Run") -> str:
    """Its answer and its warnings, its curves, and its last m."""
    facts = {"folder": str(run.folder), "steps": f"{len(run.history) - 1:,}"}
    if run.summary:
        facts |= answer(run.summary, bool(run.case.problem.material))
    else:
        facts["state"] = "not finished"
    parts = [_table(facts)]
    for warning in run.summary.get("warnings", ()):
        parts.append(f"<p><b>Warning:</b> {html.escape(warning)}</p>")
    if len(run.history) and has_curves(run):
        parts.append(_image(run.plot, "the results as curves"))
    try:
        parts.append(_image(run.field("m").plot, "m"))
    except InputError as error:
        parts.append(f"<p>{html.escape(str(error))}</p>")
    return "\n".join(parts)


def field_html(field: "Field") -> str:
    """Its mean and its picture."""
    mean = np.atleast_1d(field.mean())
    unit = unit_for(field.unit, mean.tolist())
    # All components to the same decimal, so that rounding errors read as zero.
    step = 1e-4 * 10 ** np.ceil(np.log10(np.abs(mean).max() or 1))
    numbers = ", ".join(unit.number(float(value)) for value in step * np.rint(mean / step))
    text = f"({numbers})" if len(mean) > 1 else numbers
    facts = {"field": field.name, "mean": f"{text} {unit.name}".strip()}
    return _table(facts) + _image(field.plot, field.name)


def _table(facts: Mapping[str, str]) -> str:
    rows = (
        f"<tr><th>{html.escape(name)}</th><td>{html.escape(text)}</td></tr>"
        for name, text in facts.items()
    )
    return f"<table>{''.join(rows)}</table>"


def _image(plot: Callable[..., object], description: str) -> str:
    # Without pyplot, which would show the figure a second time.
    figure, file = Figure((4.8, 3.4), layout="compressed"), io.BytesIO()
    plot(ax=figure.add_subplot())
    figure.savefig(file, format="png", dpi=100, bbox_inches="tight")
    data = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'
