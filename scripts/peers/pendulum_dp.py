"""Gymnasium's Pendulum-v1 by dynamic programming on a grid, with bilinear interpolation."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix

Array = NDArray[np.float64]


def step(angle: Array, speed: Array, torque: Array | float) -> tuple[Array, Array, Array]:
    """The next angle and speed, and the cost."""
    cost: Array = ((angle + np.pi) % (2 * np.pi) - np.pi) ** 2 + 0.1 * speed**2 + 0.001 * torque**2
    faster: Array = np.clip(speed + 0.05 * (15 * np.sin(angle) + 3 * torque), -8, 8)
    return angle + 0.05 * faster, faster, cost


class Grid:
    """The undiscounted cost to come on `size` × `size` states, and the policy that is greedy for it."""

    def __init__(self, size: int, torques: int = 21, sweeps: int = 200) -> None:
        self.size: int = size
        angles, speeds = np.meshgrid(np.arange(size) * 2 * np.pi / size, np.linspace(-8, 8, size), indexing="ij")
        moves: list[tuple[csr_matrix, Array]] = []
        for torque in np.linspace(-2, 2, torques):
            angle, speed, cost = step(angles.ravel(), speeds.ravel(), torque)
            moves.append((self._interpolation(angle, speed), cost))
        self.value: Array = np.zeros(size * size)
        for _ in range(sweeps):
            self.value = np.min([cost + move @ self.value for move, cost in moves], axis=0)

    def _interpolation(self, angle: Array, speed: Array) -> csr_matrix:
        across, up = angle % (2 * np.pi) * self.size / (2 * np.pi), (speed + 8) * (self.size - 1) / 16
        i, j = across.astype(int), np.minimum(up.astype(int), self.size - 2)
        corners: list[tuple[int, int]] = [(0, 0), (0, 1), (1, 0), (1, 1)]
        weights: Array = np.stack([np.abs((1 - a - (across - i)) * (1 - b - (up - j))) for a, b in corners], axis=1)
        columns: NDArray[np.int64] = np.stack([(i + a) % self.size * self.size + j + b for a, b in corners], axis=1)
        starts: NDArray[np.int64] = 4 * np.arange(len(angle) + 1)
        return csr_matrix((weights.ravel(), columns.ravel(), starts), shape=(len(angle), self.size**2))

    def __call__(self, state: list[float]) -> Array:
        torques: Array = np.linspace(-2, 2, 201)
        angle, speed, cost = step(np.full(201, float(state[0])), np.full(201, float(state[1])), torques)
        return torques[[np.argmin(cost + self._interpolation(angle, speed) @ self.value)]]
