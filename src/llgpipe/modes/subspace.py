"""A few real turns, and the modes that they span (Rayleigh and Ritz).

The real and imaginary parts of a mode are separate vectors. So the subspace holds the partner at
−ω too, and each frequency in it is an upper bound of the true one of its number.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment

from llgpipe.modes.pencil import Pencil

Array = np.ndarray
# Directions that the others span up to this share of their squared length are dropped.
_DEPENDENT = 1e-12


@dataclass(frozen=True)
class Ritz:
    """Modes exp(λt) u. The columns of `vectors` hold the u in the basis of a subspace."""

    rates: Array
    """λ."""
    vectors: Array


class Subspace:
    """Its basis is orthonormal in the diagonal of the mass matrix."""

    def __init__(self, pencil: Pencil, capacity: int, least_stiffness: float) -> None:
        """No turn is taken to be softer than `least_stiffness`, so that zero modes stay finite."""
        self.pencil, self.capacity, self._least = pencil, capacity, least_stiffness
        self._basis, self._images = np.empty((2, capacity, pencil.m.size))
        self._measure = np.tile(pencil.space.diagonals[0], 3)
        self.size = self.products = 0
        self.hessian = self.gyration = self.inertia = self.friction = np.empty((0, 0))

    def turns(self, vectors: Array) -> Array:
        """The fields (count, 3, nodes) of some columns."""
        return self._combined(vectors, self._basis)

    def project(self, loads: Array) -> Array:
        """A column for each of the loads (count, 3, nodes)."""
        return self._basis[: self.size] @ loads.reshape(len(loads), -1).T

    def extend(self, turns: Sequence[Array] | Array) -> None:
        new, pencil = self._orthonormal(np.reshape(turns, (len(turns), -1))), self.pencil
        old, self.size = self.size, self.size + len(new)
        self._basis[old : self.size] = new
        fields = new.reshape(len(new), *pencil.m.shape)
        for row, u in zip(self._images[old:], fields, strict=False):
            row[:] = pencil.hessian(u).ravel()
        self.products += len(new)
        if not len(new):
            return

        def bordered(matrix: Array, images: Array, sign: int = 1) -> Array:
            whole = np.zeros((self.size, self.size))
            whole[:old, :old], whole[:, old:] = matrix, self.project(images)
            whole[old:, :old] = sign * whole[:old, old:].T
            return (whole + sign * whole.T) / 2

        self.hessian = bordered(self.hessian, self._images[old : self.size])
        self.gyration = bordered(self.gyration, _each(pencil.gyration, fields), -1)
        self.inertia = bordered(self.inertia, _each(pencil.inertia, fields))
        if pencil.is_damped:
            self.friction = bordered(self.friction, _each(pencil.friction, fields))
        self._diagonalize()

    def shrink(self, vectors: Array) -> None:
        """Keep the span of these real columns."""
        kept = scipy.linalg.orth(vectors / np.linalg.norm(vectors, axis=0), 1e-9)
        for rows in (self._basis, self._images):
            rows[: kept.shape[1]] = kept.T @ rows[: self.size]
        self.size = kept.shape[1]
        self.hessian, self.gyration, self.inertia = (
            kept.T @ matrix @ kept for matrix in (self.hessian, self.gyration, self.inertia)
        )
        if self.pencil.is_damped:
            self.friction = kept.T @ self.friction @ kept
        self._diagonalize()

    def undamped(self, count: int) -> Ritz:
        """The lowest modes, with u*Bu = 1. Their real and imaginary parts are the axes of u."""
        size, scaled = self.size, self._scaled
        count = min(count, size // 2)
        periods, vectors = scipy.linalg.eigh(
            -1j * (scaled.T @ self.gyration @ scaled), subset_by_index=(size - count, size - 1)
        )
        periods = np.maximum(periods[::-1], 1e-14 * periods[-1])
        vectors = scaled @ vectors[:, ::-1] / np.sqrt(periods)
        phases = np.angle(np.einsum("ij,ij->j", vectors, self.inertia @ vectors)) / 2
        return Ritz(1j / periods, vectors * np.exp(-1j * phases))

    def damped(self, undamped: Ritz) -> Ritz:
        """What damping makes of each of those modes. Of an overdamped one, the slow part."""
        if not self.pencil.is_damped:
            return undamped
        scaled, frequencies = self._scaled, undamped.rates.imag
        times, vectors = scipy.linalg.eig(scaled.T @ (self.gyration + self.friction) @ scaled)
        is_kept = (times.imag >= 0) & (times != 0)
        rates, vectors = -1 / times[is_kept], vectors[:, is_kept]
        ours = np.linalg.solve(scaled, undamped.vectors) / np.sqrt(frequencies)
        overlaps = np.abs(ours.conj().T @ vectors) ** 2
        overlaps[(rates.imag == 0) & (-rates.real > frequencies[:, None])] *= 0.01
        partners = linear_sum_assignment(overlaps, maximize=True)[1]
        vectors = scaled @ vectors[:, partners]
        # As large as the undamped ones, so that one tolerance holds for the residuals of both.
        return Ritz(
            rates[partners], vectors * np.sqrt(self.sizes(undamped.vectors) / self.sizes(vectors))
        )

    def sizes(self, vectors: Array) -> Array:
        """u*Wu of each column."""
        return np.einsum("ij,ij->j", vectors.conj(), self.inertia @ vectors).real

    def residual_parts(self, modes: Ritz, is_damped: bool) -> Array:
        """The real and imaginary parts of H u + λ (G + D) u, of shape (count, 2, 3, nodes)."""
        pencil, vectors = self.pencil, modes.vectors
        parts = self._combined(real_parts(vectors), self._images)
        velocities = self.turns(real_parts(vectors * modes.rates))
        parts += _each(pencil.gyration, velocities)
        if is_damped:
            parts += _each(pencil.friction, velocities)
        if (raised := np.abs(self.stiffnesses).clip(self._least) - self.stiffnesses).any():
            axes = self.axes[:, raised > 0]
            shares = raised[raised > 0, None] * (axes.T @ self.inertia @ real_parts(vectors))
            parts += np.tensordot(shares.T, _each(pencil.inertia, self.turns(axes)), 1)
        return parts.reshape(-1, 2, *pencil.m.shape)

    def response(self, loads: Array, frequencies: Array) -> Array:
        """b · u for each load b exp(iωt) and its answer u, of shape (frequencies, loads)."""
        scaled = self._scaled
        times, vectors = scipy.linalg.eig(scaled.T @ (self.gyration + self.friction) @ scaled)
        forces = scaled.T @ self.project(loads)
        residues = (vectors.T @ forces) * np.linalg.solve(vectors, forces)
        return 1 / (1 + 1j * np.outer(frequencies, times)) @ residues

    def _diagonalize(self) -> None:
        self.stiffnesses, self.axes = scipy.linalg.eigh(self.hessian, self.inertia)
        # The mesh may put a zero mode on either side of zero. In this basis H is the identity.
        self._scaled = self.axes / np.sqrt(np.abs(self.stiffnesses).clip(self._least))

    def _combined(self, vectors: Array, rows: Array) -> Array:
        return (vectors.T @ rows[: self.size]).reshape(-1, *self.pencil.m.shape)

    def _orthonormal(self, new: Array) -> Array:
        """Twice, since the first time leaves the rounding of what it cancels."""
        basis, lengths = self._basis[: self.size], np.sqrt(new**2 @ self._measure)
        new = new[lengths > 0] / lengths[lengths > 0, None]
        for least in (_DEPENDENT, 0.5):
            new -= (new * self._measure) @ basis.T @ basis
            sizes, axes = np.linalg.eigh((new * self._measure) @ new.T)
            new = (axes[:, sizes > least] / np.sqrt(sizes[sizes > least])).T @ new
        return new


def real_parts(vectors: Array) -> Array:
    """The real and the imaginary part of each column, side by side."""
    return np.stack([vectors.real, vectors.imag], axis=-1).reshape(len(vectors), -1)


def _each(operator: Callable[[Array], Array], fields: Array) -> Array:
    return np.array([operator(u) for u in fields])
