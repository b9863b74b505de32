"""A study's tables: whole as CSV, and cut to the width of a page for LaTeX and the report."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from llgpipe.analysis import columns
from llgpipe.analysis.study import NOT_RUN, StudyResults
from llgpipe.analysis.text import number_text, to_tex
from llgpipe.analysis.units import Unit, si_unit
from llgpipe.storage.files import write_text

# So many fit the 12 cm of an article's text.
_COLUMNS = 7
_CELL_CHARACTERS = 24
_MOST_DECIMALS = 6
WARNED = "†"


@dataclass(frozen=True)
class PrintedTable:
    header: list[str]
    rows: list[list[str]]
    """The last cell of a short row spans the remaining columns."""
    notes: list[str] = field(default_factory=list)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = {name: table[name].map(_inert) for name in table if table[name].dtype.kind == "O"}
    write_text(path, table.assign(**texts).to_csv(index=False, lineterminator="\n"))


def _inert(cell: object) -> object:
    """A leading space keeps a spreadsheet from evaluating text such as `-x^2`."""
    return f" {cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell


def write_latex(table: PrintedTable, path: Path, title: str) -> None:
    """A tabular that needs no package."""
    count = len(table.header)

    def line(cells: list[str]) -> str:
        texts = list(map(to_tex, cells))
        if len(cells) < count:
            texts[-1] = rf"\multicolumn{{{count - len(cells) + 1}}}{{c}}{{{texts[-1]}}}"
        return " & ".join(texts) + r" \\"

    def note(text: str) -> str:
        column = "p{11cm}" if len(text) > 60 else "l"
        return rf"\multicolumn{{{count}}}{{@{{}}{column}@{{}}}}{{\footnotesize {to_tex(text)}}} \\"

    lines = [
        f"% {to_tex(title)}",
        r"{\small\setlength{\tabcolsep}{4pt}\renewcommand{\arraystretch}{1.15}%",
        f"\\begin{{tabular}}{{{'r' * count}}}",
        r"\hline",
        line(table.header),
        r"\hline",
        *map(line, table.rows),
        r"\hline",
        *map(note, table.notes),
        r"\end{tabular}}",
    ]
    write_text(path, "\n".join(lines) + "\n")


def printed_runs(study: StudyResults) -> PrintedTable:
    """The swept values, and the results that such a sweep is made for."""
    table, keys = study.table, study.varied
    header, cells, notes = _key_columns(study, table, keys)
    has_bars = False
    for name in _telling_columns(study)[: max(_COLUMNS - len(keys), 3)]:
        unit, values = study.unit(name), table[name].tolist()
        header.append(unit.label(columns.symbol(name, [])))
        scaled = [v / unit.size if pd.notna(v) else None for v in values]
        texts = _numbers(name, scaled, study.digits)
        for i, bar in enumerate(table.get(f"{name}_error", ())):
            if pd.notna(bar):
                texts[i], has_bars = with_bar(values[i] / unit.size, bar / unit.size), True
        cells.append(texts)
    rows = [list(row) for row in zip(*cells, strict=True)]
    for row, failure, warnings in zip(rows, table["failure"], table["warnings"], strict=True):
        if failure:
            row[len(keys) :] = [NOT_RUN if failure == NOT_RUN else "failed"]
        elif warnings:
            row[0] = f"{WARNED} {row[0]}"
    notes += ["Brackets hold the measured error of the last digits."] * has_bars
    notes += [f"{WARNED} This run has warnings."] * bool(table["warnings"].any())
    return PrintedTable(header, rows, notes)


def printed_rates(study: StudyResults, rates: pd.DataFrame) -> PrintedTable:
    """A row for each curve, and a column for each error."""
    keys = [key for key in study.varied if key in rates]
    errors = [y for y in columns.ERRORS if y in set(rates["y"])]
    curves: dict[tuple[str, ...], int] = {}
    found = {}
    for i, row in rates.iterrows():
        found[curves.setdefault(tuple(map(str, row[[*keys, "x"]])), i), row["y"]] = row["rate"]
    firsts = rates.loc[list(curves.values())]
    header, cells, notes = _key_columns(study, firsts, keys)
    header += ["rate in", *(columns.symbol(y, []) for y in errors)]
    cells.append([columns.symbol(x, []) for x in firsts["x"]])
    for y in errors:
        cells.append([_fixed(found.get((i, y)), 2) for i in firsts.index])
    return PrintedTable(header, [list(row) for row in zip(*cells, strict=True)], notes)


def _key_columns(
    study: StudyResults, table: pd.DataFrame, keys: list[str]
) -> tuple[list[str], list[list[str]], list[str]]:
    """Long values, such as whole sections, are lettered and spelt out below the table."""
    header, cells, long = [], [], dict[str, str]()
    for key in keys:
        texts = [study.swept_text(key, v, with_unit=False) or "–" for v in table[key].tolist()]
        if max(map(len, texts), default=0) > _CELL_CHARACTERS:
            texts = [long.setdefault(text, f"({len(long) + 1})") for text in texts]
        header.append(study.unit(key).label(columns.symbol(key, study.keys)))
        cells.append(texts)
    return header, cells, [f"{mark} {text}" for text, mark in long.items()]


def _telling_columns(study: StudyResults) -> list[str]:
    def filled(*names: str) -> list[str]:
        return [name for name in names if name in study.table and study.table[name].notna().any()]

    errors, cost = filled("error_max", "error_final", *columns.DISTANCES), ["steps", "max_dofs"]
    state = filled("barrier", "barrier_kT", *(f"frequency_{i}" for i in range(4)))
    state += filled("coercive_field", "energy_final", "mx_final", "my_final", "mz_final")
    if errors:
        return [*errors, *cost, "normalization_error", *state[:1], "wall_seconds"]
    return [*state, *cost, "wall_seconds"]


def _numbers(name: str, values: list[float | None], digits: int) -> list[str]:
    """The cells of a column, all with a power of ten or all without."""
    if name in columns.COUNTS:
        return ["–" if value is None else f"{value:,.0f}" for value in values]
    if name == "wall_seconds":
        return [_fixed(value, 1) for value in values]
    if name in ("mx_final", "my_final", "mz_final"):
        return [_fixed(value, min(digits, 4)) for value in values]
    largest = max((abs(value) for value in values if value is not None), default=0)
    if name in columns.ERRORS or not 1e-2 <= largest < 1e5:
        digits = 3 if name in columns.ERRORS else digits
        return ["–" if v is None else number_text(v, digits, scientific=True) for v in values]
    # A value far below the largest keeps its own digits, up to those of the fullest table.
    most = 5 - len(str(int(largest)))
    return [_fixed(value, min(most, _decimals(value, digits))) for value in values]


def with_bar(value: float, bar: float) -> str:
    """Such as 0.124(6) for 0.1237 ± 0.0052. A bar that begins with 1 or 2 keeps two digits."""
    digits = 2 if f"{bar:e}"[0] in "12" else 1
    decimals = min(_decimals(bar, digits), _MOST_DECIMALS) if bar else _MOST_DECIMALS
    return f"{_fixed(value, decimals)}({max(math.ceil(round(bar * 10**decimals, 6)), 1)})"


def _decimals(value: float | None, digits: int) -> int:
    """How many give `value` so many significant digits."""
    exponent = int(f"{value or 0:.{digits - 1}e}".partition("e")[2])
    return max(digits - 1 - exponent, 0)


def _fixed(value: float | None, decimals: int) -> str:
    return "–" if value is None else f"{value:z.{decimals}f}".replace("-", "−")


def readable(study: StudyResults) -> PrintedTable:
    """All columns that are not empty, under their own names and in plain SI."""
    table = study.table
    cells = table.astype(object).where(table.notna(), None).map(number_text)
    cells = cells.loc[:, (cells != "").any()]
    units = [Unit(si_unit(name, study.units) if study.si else "") for name in cells.columns]
    header = [unit.label(name) for unit, name in zip(units, cells.columns, strict=True)]
    return PrintedTable(header, cells.to_numpy().tolist())
