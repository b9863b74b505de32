"""The conditions by which llgpipe is told of boxes and holes, within its own unit cell."""

import itertools

from survey.case import Body, Box
from survey.chance import rounded

# As a share of a side: how far rounding may have moved a face off the boundary.
_ROUNDING = 1e-4


def bounds(body: Body, axis: int) -> list[float]:
    centre, half = body.shift[axis], body.size[axis] / 2
    return [rounded(centre - half, 12), rounded(centre + half, 12)] if centre else [-half, half]


def images(body: Body, axis: int, low: float, high: float) -> list[tuple[float, float]]:
    """Those of an interval that reach into the unit cell."""
    side, (first, last) = body.size[axis], bounds(body, axis)
    shifts = (-side, 0.0, side) if axis in body.periodic else (0.0,)
    return [
        (low + shift, high + shift)
        for shift in shifts
        if low + shift < last - _ROUNDING * side and high + shift > first + _ROUNDING * side
    ]


def in_box(box: Box, body: Body) -> str:
    conditions = []
    for axis, name in enumerate("xyz"[: body.dimension]):
        margin, (first, last) = _ROUNDING * body.size[axis], bounds(body, axis)
        if axis in body.periodic and box.high[axis] - box.low[axis] > body.size[axis] - margin:
            continue
        # Faces on the boundary need no condition.
        pieces = [
            " and ".join(
                [f"{name} > {_nm(low)}"] * (low > first + margin)
                + [f"{name} < {_nm(high)}"] * (high < last - margin)
            )
            for low, high in images(body, axis, box.low[axis], box.high[axis])
        ]
        conditions.append(pieces[0] if len(pieces) == 1 else f"({' or '.join(pieces)})")
    return " and ".join(filter(None, conditions))


def outside_hole(body: Body) -> str:
    squares = []
    for axis, name in enumerate("xy"):
        centres = [(low + high) / 2 for low, high in images(body, axis, -body.hole, body.hole)]
        squares.append([f"({name} - {_nm(c)})**2" if c else f"{name}**2" for c in centres])
    circles = (f"{x} + {y} > ({_nm(body.hole)})**2" for x, y in itertools.product(*squares))
    return " and ".join(circles).replace("- -", "+ ")


def _nm(length: float) -> str:
    return f"{length * 1e9:.6g}*nm"
