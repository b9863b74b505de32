"""Read a curve from a CSV file, as people and spreadsheets save it."""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from llgpipe.case.section import to_number
from llgpipe.case.yamlfile import decode
from llgpipe.errors import InputError, shown, unknown

_BYTES = 10_000_000
_DELIMITERS = ",;\t"
_TITLE_LINES = 1000
# Such as #REF!, #N/A, #DIV/0! and #NAME?, in any language, and the #### of a narrow column.
_ERROR_CELL = r"#[¡¿]?[^\W\d_][\w/]*[!?]|#N[/.]?[ABDV]|#{3,}|Err:\d+"
_NO_UNIT = ("-", "–", "1", "a.u.", "arb. units")


@dataclass(frozen=True)
class ReferenceTable:
    name: str
    """That of the file."""
    units: dict[str, str]
    """Of each column, as in a header `t (ns)`."""
    rows: list[tuple[int, dict[str, str]]]
    """The cells by column, with the number of their line."""

    def text(self, row: int, column: str) -> str:
        """A cell that is no spreadsheet's error."""
        cell = self.rows[row][1][column]
        if re.fullmatch(_ERROR_CELL, cell):
            raise self._fault(row, column, f"holds the error {cell}; mend or empty that cell")
        return cell

    def numbers(self, column: str) -> list[float | None]:
        """The column as it is written; None for an empty cell."""
        numbers = []
        for row in range(len(self.rows)):
            cell = self.text(row, column)
            try:
                numbers.append(to_number(cell) if cell else None)
            except InputError as error:
                raise self._fault(row, column, error.cause) from None
        return numbers

    def _fault(self, row: int, column: str, cause: str) -> InputError:
        return InputError(f"line {self.rows[row][0]} of {self.name}: {column} {cause}")


def read_curve(path: Path, needed: Collection[str], known: Collection[str]) -> ReferenceTable:
    """The table below the line that names the `needed` columns. Others of use are `known`."""
    lines = [(n, line) for n, line in enumerate(_text(path).splitlines(), 1) if line.strip()]
    if len(lines) < 2:
        raise InputError(f"{path.name} needs a header and at least one row")
    useful = {*needed, *known}
    try:
        start, delimiter, header = _find_header(lines, useful, needed)
        rows = [
            (number, _cells(line, delimiter))
            for number, line in lines[start + 1 :]
            if not _is_comment(line, delimiter)
        ]
    except csv.Error as error:
        raise InputError(f"{path.name} is not CSV: {error}") from None
    names = [name for name, _ in header]
    for name in needed:
        if name not in names:
            present = unknown("column", name, filter(None, names))
            raise InputError(f"{path.name} lacks a column: {present}")
    for name in sorted(useful):
        if names.count(name) > 1:
            raise InputError(f"{path.name} has the column {name} twice")
    # The header may come again on each page.
    repeated = _cells(lines[start][1], delimiter)
    rows = [(number, cells) for number, cells in rows if any(cells) and cells != repeated]
    if rows and not any(unit for _, unit in header) and _is_row_of_units(rows[0][1]):
        below = [*rows.pop(0)[1], *[""] * len(names)]
        header = [(name, _unit(cell)) for name, cell in zip(names, below, strict=False)]
    while rows and len(names) > 1 and _is_footnote(rows[-1][1]):
        rows.pop()
    if not rows:
        raise InputError(f"{path.name} needs a header and at least one row")
    table, width = [], max(len(names), lines[start][1].count(",") + 1)
    for number, cells in rows:
        # A number beyond the header's end may be half of one with a decimal comma.
        if delimiter == "," and any(map(_is_number, cells[width:])):
            raise InputError(
                f"line {number} of {path.name} has {len(cells)} cells, not {len(names)}"
            )
        padded = zip(names, [*cells, *[""] * len(names)], strict=False)
        table.append((number, {name: cell for name, cell in padded if name in useful}))
    units = {name: unit for name, unit in header if name}
    return ReferenceTable(path.name, units, _with_decimal_points(table, path.name))


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > _BYTES:
        raise InputError(f"{path.name} is larger than the limit of {_BYTES:,} bytes")
    if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path.name} is a workbook; save its sheet as CSV")
    # Only the µ of a unit depends on the code page, and a wrong guess gives an unknown unit.
    return decode(raw, legacy="cp1252")


def _cells(line: str, delimiter: str) -> list[str]:
    """Without the empty ones at the end."""
    row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_comment(line: str, delimiter: str) -> bool:
    if not line.lstrip(' "').startswith("#"):
        return False
    first, *others = _cells(line, delimiter)
    is_rule = not others and not first.strip("#")
    return is_rule or not re.fullmatch(_ERROR_CELL, first)


def _find_header(
    lines: list[tuple[int, str]], known: set[str], needed: Collection[str]
) -> tuple[int, str, list[tuple[str, str]]]:
    """Its index, its delimiter, and the name and unit of each column.

    A title may name columns too, so it is the last best line before the numbers.
    """
    best: tuple[int, str, list[tuple[str, str]]] = (0, ",", [])
    best_score = (False, False, 0, 0)
    for index, (_, line) in enumerate(lines[:_TITLE_LINES]):
        is_comment = line.lstrip().startswith("#")
        if best_score[0] and not is_comment and _is_data(line, best[1]):
            break
        for delimiter in _DELIMITERS:
            header = _named(_cells(line.lstrip("# "), delimiter), known)
            names = {name for name, _ in header}
            is_whole = names >= set(needed)
            hits = len(names & known)
            score = (is_whole, is_whole and not is_comment, hits, len(header) if hits else 0)
            is_new_line = index > best[0] and is_whole
            if score > best_score or (is_new_line and score[:3] == best_score[:3]) or not best[2]:
                best, best_score = (index, delimiter, header), score
    if len(best[2]) == 1:
        # A comma in a lone column is a decimal one.
        return best[0], ";", best[2]
    return best


def _named(cells: list[str], known: set[str]) -> list[tuple[str, str]]:
    """The name and the unit of each cell, from `t (ns)`, `t [ns]` or `t / ns`."""
    header = []
    for cell in cells:
        match = re.fullmatch(r"([^(\[/]*?)\s*(?:/\s*(.*)|([(\[].*[)\]]))", cell)
        header.append((match[1], _unit(match[2] or match[3] or "")) if match else (cell, ""))
    # A spreadsheet may have capitalized a name.
    missing = {name.lower(): name for name in known - {name for name, _ in header}}
    return [(n if n in known else missing.get(n.lower(), n), unit) for n, unit in header]


def _unit(text: str) -> str:
    unit = text[1:-1].strip() if text[:1] + text[-1:] in ("()", "[]") else text
    return "" if unit in _NO_UNIT else unit


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[.,]?\d[\d.,]*([eE][-+−]?\d+)?", cell))


def _is_data(line: str, delimiter: str) -> bool:
    cells = [cell for cell in _cells(line, delimiter) if cell]
    return bool(cells) and 2 * sum(map(_is_number, cells)) > len(cells)


def _is_row_of_units(cells: list[str]) -> bool:
    """As Origin writes one below the names."""
    units = [unit for cell in cells if (unit := _unit(cell))]
    are_words = all(unit[0].isalpha() and unit.lower() != "nan" for unit in units)
    return bool(units) and are_words and not any(map(_is_number, cells))


def _is_footnote(cells: list[str]) -> bool:
    return len(cells) == 1 and cells[0][0].isalpha() and not re.fullmatch(_ERROR_CELL, cells[0])


def _with_decimal_points(
    rows: list[tuple[int, dict[str, str]]], name: str
) -> list[tuple[int, dict[str, str]]]:
    """The file as a whole must tell whether 1,234 is near one or near a thousand."""
    numbers = [(n, cell) for n, cells in rows for cell in cells.values() if _is_number(cell)]
    with_comma = [(n, cell) for n, cell in numbers if "," in cell]
    if not with_comma:
        return rows

    def all_fit(group: str, mark: str) -> bool:
        whole = rf"\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+"
        pattern = rf"[-+−]?({whole})([{mark}]\d*)?([eE].*)?"
        return all(re.fullmatch(pattern, cell) for _, cell in numbers)

    is_comma, is_point = all_fit(".", ","), all_fit(",", ".")
    # Beside 0,5 a typed 1.125 would pass for a thousand.
    is_mixed = is_comma and any("." in cell and "," not in cell for _, cell in numbers)
    if is_comma == is_point or is_mixed:
        line, cell = with_comma[0]
        raise InputError(
            f"line {line} of {name}: the file does not tell whether {shown(cell)} has a decimal "
            "comma; write all numbers with a point, and without separators of thousands"
        )
    signs = str.maketrans({".": None, ",": "."} if is_comma else {",": None})
    return [
        (n, {key: cell.translate(signs) if _is_number(cell) else cell for key, cell in row.items()})
        for n, row in rows
    ]
