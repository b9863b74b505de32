"""Finite elements for the tangent plane scheme. Knows nothing of files or sweeps."""
