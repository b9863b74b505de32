"""Relaxation to a minimum of the energy."""
