"""Pick a stage and a row from the table of a run's modes or of its path."""

import numbers

import pandas as pd

from llgpipe.errors import InputError, shown


def rows_of_stage(
    table: pd.DataFrame | None, stage: int | None, kind: str
) -> tuple[int, pd.DataFrame]:
    """The stage, by default the last of this `kind`, and its rows."""
    if table is None:
        raise InputError(f"this run has finished no {kind} stage")
    stages = table["stage"].unique().tolist()
    if stage is not None and stage not in stages:
        raise InputError(f"must be a {kind} stage, of {stages}; not {shown(stage)}", "stage")
    stage = stages[-1] if stage is None else int(stage)
    return stage, table[table["stage"] == stage]


def checked(number: int, rows: pd.DataFrame, name: str) -> int:
    """The number of one of the rows. A negative one counts from the end."""
    if not (isinstance(number, numbers.Integral) and -len(rows) <= number < len(rows)):
        raise IndexError(f"there is no {name} {shown(number)}: this stage has {len(rows)}")
    return int(number) % len(rows)
