"""Which figures a study gets. This is settled before any run, from the configuration alone."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from llgpipe.analysis import columns
from llgpipe.analysis.available import check_column, column_names, is_si, stage_kinds
from llgpipe.analysis.planned import Check
from llgpipe.analysis.text import file_stem
from llgpipe.errors import InputError, located, unknown
from llgpipe.study.schema import Figure, Study
from llgpipe.study.sweep import Point

_LOOP = Figure(name="loop", x="B_parallel", y=("m_parallel",))


@dataclass(frozen=True)
class Choice:
    """A plot, an overlay, a finding, or else the snapshots of the study's last run."""

    study: str
    figure: Figure | None = None
    overlay: str | None = None
    """The name of an entry of `expect`."""
    finding: str | None = None
    """The `spectrum`, the `modes` or their `frequencies`, or the `path` of a barrier."""

    @property
    def studies(self) -> list[str]:
        return [self.study, *(self.figure.also if self.figure else ())]


def choose_figures(name: str, study: Study, sweeps: Mapping[str, list[Point]]) -> dict[str, Choice]:
    """The figures of a study by the stem of their files. `sweeps` has the runs of all studies."""
    points = sweeps[name]
    figures = _defaults(points) if study.figures is None else list(study.figures)
    has_loop = any(f.x == _LOOP.x or f.name == _LOOP.name for f in figures)
    if "hysteresis" in stage_kinds(points) and study.figures != () and not has_loop:
        figures.append(_LOOP)
    chosen = {}
    for i, figure in enumerate(figures):
        with located(f"figures[{i}]"):
            for other in (name, *figure.also):
                if other not in sweeps:
                    raise InputError(unknown("study", other, sweeps), "also")
                _check_columns(figure, sweeps[other])
            for key in set(figure.group or ()) - points[0].values.keys():
                raise InputError(unknown("swept key", key, points[0].values), "group")
            suffix = figure.name or f"{figure.y[0]}-vs-{figure.x}"
            stem = file_stem(f"{name}-{suffix.replace('.', '_')}")
            if stem in chosen:
                raise InputError("has the name of another figure; give it its own", "name")
        chosen[stem] = Choice(name, figure)
    if study.figures is None and points[-1].case.has_snapshots:
        chosen[file_stem(f"{name}-snapshots")] = Choice(name)
    for finding in _findings(points) if study.figures != () else ():
        chosen.setdefault(file_stem(f"{name}-{finding}"), Choice(name, finding=finding))
    return chosen


def _findings(points: list[Point]) -> list[str]:
    kinds = stage_kinds(points)
    of_modes = ["spectrum", "modes", *["frequencies"] * (len(points) > 1)]
    of_modes += ["dispersion"] * bool(points[-1].case.problem.domain.periodic)
    return of_modes * ("modes" in kinds) + ["path"] * ("barrier" in kinds)


def choose_overlays(
    name: str, checks: Mapping[str, Check], points: list[Point], taken: Collection[str]
) -> dict[str, Choice]:
    """A figure for each entry of `expect` whose numbers lie on a curve."""
    chosen = {}
    for claim, check in checks.items():
        spec, rows = check.spec, [points[row].values for row in check.rows]
        if spec.curve and not check.x:
            swept = ({row[key] for row in rows} for key in rows[0])
            has_curve = any(len(s) > 1 and {*map(type, s)} <= {int, float} for s in swept)
        else:
            has_curve = bool(spec.picks_a_moment or spec.curve or spec.meet)
        if has_curve and not (spec.rate or spec.agree):
            stem = file_stem(f"{name}-expect-{claim}")
            if stem in taken:
                raise InputError(f"two figures would be called {stem}", "figures")
            chosen[stem] = Choice(name, overlay=claim)
    return chosen


def _defaults(points: list[Point]) -> list[Figure]:
    exact, stages = any(point.case.problem.exact for point in points), stage_kinds(points)
    errors = ("error_max", "normalization_error") if exact else columns.DISTANCES
    counts = {key: len({point.values[key] for point in points}) for key in points[0].values}
    # Two points always lie on a line, and the table says as much about them.
    varied = [key for key, count in counts.items() if count > 2]
    refining = [key for key in varied if key in columns.RESOLUTION]
    figures = [Figure(name=f"convergence-{key}", x=key, y=errors) for key in refining]
    if refining:
        figures.append(Figure(name="cost", x="total_dofs", y=errors[:1] if exact else errors[1:]))
    elif varied:
        first = "coercive_field" if "hysteresis" in stages else "energy_final"
        shown = ("error_max" if exact else first, "mx_final", "my_final", "mz_final")
        of_barrier = ("barrier", "barrier_back") if "barrier" in stages else ()
        figures.append(Figure(name="overview", x=varied[-1], y=of_barrier or shown))
    if is_si(points) and not exact:
        over_time = ("mx", "my", "mz", "energy", "tau", "dofs")
    else:
        over_time = ("energy", "error" if exact else "max_gradient", "mx", "mz", "tau", "dofs")
    if "run" in stages or not stages:
        figures.append(Figure(name="history", x="t", y=over_time))
    return figures


def _check_columns(figure: Figure, points: list[Point]) -> None:
    kind = "history" if figure.x in columns.ABSCISSAE else "table"
    if figure.x not in (known := column_names(kind, points)):
        raise InputError(unknown("column", figure.x, [*known, "t"]), "x")
    for y in figure.y:
        with located("y"):
            check_column(y, kind, points)
