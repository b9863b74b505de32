"""Meshes that follow the solution, and the equation on each of them."""
