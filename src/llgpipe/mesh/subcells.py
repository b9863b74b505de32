"""Linear cells between the nodes of a Lagrange element, for drawing."""

import itertools

import numpy as np


def subcells(lattice: np.ndarray, simplex: bool) -> np.ndarray:
    """Rows of node numbers that tile the element. `lattice` (k, d) has the indices of each node."""
    p, d = int(lattice.max()), lattice.shape[1]
    number = {tuple(index): i for i, index in enumerate(lattice)}
    origins = np.array(list(itertools.product(range(p), repeat=d)))
    if not simplex:
        corners = origins[:, None] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    else:
        # In partial sums of the indices, the simplex is one of the d! that make up a cube.
        paths = [np.cumsum([[0] * d, *steps], 0) for steps in itertools.permutations(np.eye(d))]
        sums = (origins[:, None, None] + np.array(paths, dtype=int)).reshape(-1, d + 1, d)
        corners = np.diff(sums, axis=2, prepend=0)
        corners = corners[(corners >= 0).all(axis=(1, 2))]
    return np.array([[number[tuple(corner)] for corner in cell] for cell in corners])
