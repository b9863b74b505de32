"""Tell the vacuum in an expression for Ms from the magnet. It is a branch or factor of 0."""

import sympy


def is_magnetic(saturation: sympy.Expr) -> sympy.Expr:
    """An expression that is 0 in the vacuum and 1 elsewhere."""
    if isinstance(saturation, sympy.Piecewise):
        return sympy.Piecewise(*((is_magnetic(value), test) for value, test in saturation.args))
    if isinstance(saturation, sympy.Mul):
        return sympy.Mul(*map(is_magnetic, saturation.args))
    return sympy.S.Zero if saturation.is_zero else sympy.S.One


def without_vacuum(saturation: sympy.Expr) -> sympy.Expr:
    """The same within the magnet, and continued beyond its edges. Vacuum alone stays 0."""
    if is_magnetic(saturation).is_number:
        return saturation
    if isinstance(saturation, sympy.Mul):
        return sympy.Mul(*map(without_vacuum, saturation.args))
    *first, (last, _) = (
        (without_vacuum(value), test) for value, test in saturation.args if is_magnetic(value) != 0
    )
    return sympy.Piecewise(*first, (last, True))
