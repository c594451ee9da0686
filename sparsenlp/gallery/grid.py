"""Finite differences on a uniform grid in the unit square or cube."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse


@dataclass(frozen=True)
class Grid:
    """`size` interior points a side, numbered with the last coordinate running fastest."""

    size: int
    dimension: int

    @property
    def spacing(self) -> float:
        """The distance h between neighbours."""
        return 1 / (self.size + 1)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a field on the interior points."""
        return (self.size,) * self.dimension

    @property
    def points(self) -> int:
        """The number of interior points."""
        return int(self.size**self.dimension)

    def ticks(self) -> NDArray[np.float64]:
        """The interior points' positions along any one axis."""
        return np.arange(1.0, self.size + 1) / (self.size + 1)

    def coordinates(self) -> NDArray[np.float64]:
        """The interior points' positions, with a row for each axis."""
        return self.ticks()[np.indices(self.shape).reshape(self.dimension, -1)]

    def stencil(self) -> sparse.csr_array:
        """-h^2 times the Laplacian with zero boundary values: five points in 2-D, seven in 3-D."""
        line = 2 * _identity(self.size) - _identity(self.size, 1) - _identity(self.size, -1)
        total = sparse.csr_array((self.points, self.points))
        for axis in range(self.dimension):
            slower = _identity(self.size**axis)
            faster = _identity(self.size ** (self.dimension - 1 - axis))
            total += sparse.kron(sparse.kron(slower, line, "coo"), faster, "csr")
        return total

    def boundary_neighbours(self) -> sparse.csr_array:
        """The matrix that adds each boundary value to the interior point next to it.

        Boundary points go side by side: x1 = 0, x1 = 1, x2 = 0 and so on. Those where sides
        meet are left out, because no stencil reaches them.
        """
        numbers = np.arange(self.points).reshape(self.shape)
        layers = [np.moveaxis(numbers, axis, 0)[[0, -1]] for axis in range(self.dimension)]
        neighbours = np.ravel(layers)
        return sparse.csr_array(_identity(self.points)[neighbours].T)


def _identity(order: int, offset: int = 0) -> sparse.csr_array:
    return sparse.eye_array(order, k=offset, format="csr")
