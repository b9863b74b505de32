"""Compile kernels with Numba, keep their machine code, and run them on threads."""
