"""Number the Lagrange nodes of a mesh."""

import numpy as np

from llgpipe.fem.element import Element
from llgpipe.jit.workers import kernel
from llgpipe.mesh.mesh import Mesh


def number_nodes(mesh: Mesh, element: Element) -> tuple[np.ndarray, int]:
    """The number of each local node, of shape (element.size, cells), and how many there are.

    Numbers rise with the first cell that has the node, so near cells read near memory. The two
    sides of a periodic seam share their nodes, and each layer of a stack has one block of numbers.
    """
    # A node belongs to the vertex, edge, face or cell spanned by the vertices that it mixes.
    entities: dict[tuple[int, ...], list[int]] = {}
    for node, weights in enumerate(element.node_weights):
        entities.setdefault(tuple(np.flatnonzero(weights > 1e-9)), []).append(node)
    cells = mesh.cells.T
    nodes = np.empty((element.size, len(mesh.cells)), dtype=np.int64)
    offset = 0
    for size in sorted({len(entity) for entity in entities}):
        alike = [entity for entity in entities if len(entity) == size]
        if size == len(cells):
            numbers = np.arange(len(mesh.cells))[None]
        else:
            numbers = cells[[entity[0] for entity in alike]]
            for j in range(1, size):
                keys = numbers * len(mesh.points) + cells[[entity[j] for entity in alike]]
                numbers = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
        each = len(entities[alike[0]])
        for entity, number in zip(alike, numbers, strict=True):
            nodes[entities[entity]] = offset + number * each + np.arange(each)[:, None]
        offset += (int(numbers.max()) + 1) * each
    if mesh.periodicity:
        points = mesh.with_heights(element.node_weights @ mesh.corners())
        places = np.empty((len(points), offset))
        places[:, nodes] = points
        nodes = mesh.periodicity.identified(places)[nodes]
    return _by_first_use(nodes, offset)


@kernel
def _by_first_use(nodes: np.ndarray, bound: int) -> tuple[np.ndarray, int]:
    number = np.full(bound, -1)
    # Unsigned indices spare the kernels a test for negative ones.
    result = np.empty(nodes.shape, dtype=np.uint32)
    count = 0
    for cell in range(nodes.shape[1]):
        for i in range(nodes.shape[0]):
            node = nodes[i, cell]
            if number[node] < 0:
                number[node] = count
                count += 1
            result[i, cell] = number[node]
    return result, count


@kernel
def split_nodes(nodes: np.ndarray, size: int, regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers that no two regions of cells share, and the old number of each."""
    result = np.empty_like(nodes)
    # The copies of a node form a chain, from the latest to the first.
    latest = np.full(size, -1)
    earlier, label, original = np.empty((3, nodes.size), dtype=np.int64)
    count = 0
    for cell in range(nodes.shape[1]):
        for i in range(nodes.shape[0]):
            node = nodes[i, cell]
            copy = latest[node]
            while copy >= 0 and label[copy] != regions[cell]:
                copy = earlier[copy]
            if copy < 0:
                earlier[count], label[count], original[count] = latest[node], regions[cell], node
                copy = latest[node] = count
                count += 1
            result[i, cell] = copy
    return result, original[:count].copy()
