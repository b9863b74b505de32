"""Write a table as CSV and as LaTeX."""

from pathlib import Path

import pandas as pd

from llgpipe.analysis.text import number_text, to_tex
from llgpipe.storage.files import write_text


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_text(path, table.map(_inert).to_csv(index=False, lineterminator="\n"))


def _inert(cell: object) -> object:
    """A leading space keeps a spreadsheet from evaluating text such as `-x^2`."""
    return f" {cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@")) else cell


def write_latex(table: pd.DataFrame, path: Path, title: str) -> None:
    """A tabular that needs no package."""
    cells = readable(table)
    lines = [
        f"\\begin{{tabular}}{{{'r' * len(cells.columns)}}}",
        f"\\multicolumn{{{len(cells.columns)}}}{{l}}{{{to_tex(title)}}} \\\\ \\hline",
        " & ".join(map(to_tex, cells.columns)) + r" \\ \hline",
        *(" & ".join(map(to_tex, row)) + r" \\" for row in cells.itertuples(index=False)),
        r"\hline",
        r"\end{tabular}",
    ]
    write_text(path, "\n".join(lines) + "\n")


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Rounded text, without the columns that are empty."""
    filled = table.dropna(axis="columns", how="all") if len(table) else table
    return filled.map(number_text)
