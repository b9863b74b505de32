"""The schema of one case, and its data as functions. Imports no NGSolve."""
