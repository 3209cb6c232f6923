"""Solve Gymnasium's Pendulum-v1 from its equations, and drive the real environment with the policy."""

from collections.abc import Callable
from typing import Any

import forward_riccati as fr
import gymnasium
import numpy as np

PENDULUM: dict[str, Any] = {
    "name": "Pendulum-v1",
    "define": {"new_speed": "clip(speed + (15*sin(angle) + 3*torque)*tau, -8, 8)"},
    "states": {
        "angle": {"next": "angle + new_speed*tau", "start": [-np.pi, np.pi], "angle": True},
        "speed": {"next": "new_speed", "start": [-1, 1]},
    },
    "controls": {"torque": {"bounds": [-2, 2]}},
    "cost": "wrap(angle)^2 + 0.1*speed^2 + 0.001*torque^2",
    "tau": 0.05,
    "steps": 200,
}


def episode_return(policy: Callable[[list[float]], np.ndarray], seed: int) -> float:
    """The sum of the rewards from the environment's start with this seed."""
    environment: gymnasium.Env = gymnasium.make("Pendulum-v1")
    observation, _ = environment.reset(seed=seed)
    total: float = 0.0
    truncated: bool = False
    while not truncated:
        cosine, sine, speed = observation
        observation, reward, _, truncated, _ = environment.step(policy([np.arctan2(sine, cosine), speed]))
        total += float(reward)
    return total


if __name__ == "__main__":
    solved: fr.Policy = fr.solve(PENDULUM)
    print(f"Mean return over seeds 0 to 99: {np.mean([episode_return(solved, seed) for seed in range(100)]):.1f}")
