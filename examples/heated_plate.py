"""Heat a square plate so that its temperature follows a target: -Laplace(T) + T^3 = heating."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import sparsenlp

COST = 1e-5  # of heating


class Plate(sparsenlp.Simulation):
    def __init__(self, size):
        self.area = 1 / (size + 1) ** 2
        line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size))
        self.stiffness = sparse.kronsum(line, line, format="csc")
        wave = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
        self.target = np.outer(wave, wave**4).ravel()

        self.state0 = self.control0 = np.zeros(size**2)
        self.control_bounds = (0, 40)
        self.mass = np.full(size**2, self.area)  # it matters where the cells differ in size

    def objective(self, state, control):
        return self.area / 2 * np.sum((state - self.target) ** 2 + COST * control**2)

    def gradient(self, state, control):
        return self.area * (state - self.target), self.area * COST * control

    def residual(self, state, control):
        return self.stiffness @ state + self.area * (state**3 - control)

    def linearize(self, state, control):
        factor = splu(self.stiffness + sparse.diags_array(3 * self.area * state**2, format="csc"))
        return SimpleNamespace(
            solve=factor.solve,
            solve_transposed=lambda rhs: factor.solve(rhs, "T"),
            control_product=lambda v: -self.area * v,
            control_product_transposed=lambda w: -self.area * w,
        )


def main(size=100):
    plate = Plate(size)
    print(sparsenlp.check_derivatives(plate))
    result = sparsenlp.solve(plate, verbose=True)
    print(f"hottest point: {result.state.max():.3f}; mean heating: {result.control.mean():.3f}")
    return result


if __name__ == "__main__":
    main()
