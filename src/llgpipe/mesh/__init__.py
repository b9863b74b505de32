"""Meshes, the bisection forest and marking. Knows nothing of the equation."""
