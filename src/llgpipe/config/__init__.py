"""Validated cases, formulas, built-in problems and sweeps. Imports no NGSolve."""
