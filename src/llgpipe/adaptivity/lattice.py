"""Where the continuum ends."""

from llgpipe.errors import RunError

_COLLAPSE, _ATOM = 50, 1e-10


def refuse_collapse(max_gradient: float, length: float) -> None:
    """Stop where a magnet's texture has shrunk far below the material's `length`, and an atom."""
    if max_gradient > max(_COLLAPSE / length, 1 / _ATOM):
        raise RunError(
            f"m turns within {1e9 / max_gradient:.2g} nm, where the continuum model ends and no "
            "mesh is fine enough. A skyrmion collapses, or a vortex core flips; if that is "
            "unexpected, check the sign of D against the initial state. To pass over it as a "
            "finite difference code does, fix the mesh with space.cells or space.refinements"
        )
