"""The recipe `learning` in PyTorch, from its equations in docs/learning.md.

    python learning_reference.py OUT_DIR     write its golden vectors

It keeps R itself and solves with it, where the engines keep an inverse, and takes g from autograd too.
"""

import json
import sys
from pathlib import Path

import torch
from torch_reference import costate

INGREDIENTS = dict(
    plastic=4,
    time_constant=0.5,
    reservoir_time_constant=0.8,
    consolidation=1.5,
    damping=3.0,
    output_stiffness=2.0,
    hidden_cost=0.3,
    flat_spot=0.05,
)
SETTINGS = dict(
    neurons=7,
    hidden=5,
    activation="tanh",
    leak=0.5,
    time_spread=20.0,
    tau=0.5,
    q=10.0,
    r1=0.2,
    r2=8.0,
    epsilon=1.0,
    solver="exact",
    integrator="semi-implicit",
    discount=1.0,
    target_input=False,
)
CASES: dict[str, dict] = {
    "learning": SETTINGS | dict(substeps=1, learning=INGREDIENTS),
    "learning-split": SETTINGS | dict(substeps=2, learning=INGREDIENTS | dict(split_step=True)),
}
INPUTS, OUTPUTS, STEPS = 2, 2, 6


class Gamma:
    """The state is x = (y, w, b, k), with the weights of the plastic neurons only."""

    def __init__(self, c: dict, reservoir: torch.Tensor) -> None:
        self.c, self.own, self.reservoir = c, c["learning"], reservoir
        self.m, self.plastic = c["neurons"], self.own["plastic"]
        spread = c["time_spread"] ** torch.linspace(0, 1, self.m - self.plastic)
        fast = torch.full((self.plastic,), self.own["time_constant"])
        self.times = torch.cat([fast, self.own["reservoir_time_constant"] * spread])

    def rows(self, x: torch.Tensor) -> torch.Tensor:
        w, b, k = x[self.m :].split([self.plastic * self.m, self.plastic, self.plastic * INPUTS])
        return torch.cat([part.view(self.plastic, -1) for part in (w, b, k)], dim=1)

    def activations(self, x: torch.Tensor, u: torch.Tensor) -> torch.Tensor:
        read = torch.cat([x[: self.m], torch.ones(1), u])
        sums = self.rows(x) @ read
        flattened = torch.tanh(sums) + self.own["flat_spot"] * (sums - sums.detach())
        return torch.cat([flattened, torch.tanh(self.reservoir @ read)])

    def drift(self, x: torch.Tensor, u: torch.Tensor) -> torch.Tensor:
        neurons = (self.activations(x, u) - self.c["leak"] * x[: self.m]) / self.times
        return torch.cat([neurons, torch.zeros(len(x) - self.m)])


def run(c: dict, gamma: Gamma, x: torch.Tensor, theta: torch.Tensor, us: torch.Tensor, zs: torch.Tensor) -> dict:
    own, h, is_split = c["learning"], c["tau"] / c["substeps"], c["learning"].get("split_step", False)
    is_output = [neuron < OUTPUTS for neuron in range(gamma.plastic)]
    places = [
        row[OUTPUTS if first else gamma.plastic :] for row, first in zip(gamma.rows(torch.arange(len(x))), is_output)
    ]
    grown = [torch.eye(len(at)) * (own["output_stiffness"] if first else 1) for at, first in zip(places, is_output)]
    result: dict[str, list] = {"outputs": [], "lagrangians": [], "x_after_each_step": []}

    def control(costs: list[torch.Tensor], p: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        a = torch.zeros_like(p)
        for at, cost in zip(places, costs):
            a[at] = -torch.linalg.solve(cost, p[at])
        return a, torch.stack([0.5 * a[at] @ cost @ a[at] for at, cost in zip(places, costs)]).sum()

    def state_cost(x: torch.Tensor, z: torch.Tensor) -> torch.Tensor:
        errors = (x[:OUTPUTS] - z.nan_to_num())[~z.isnan()]
        return 0.5 * (c["q"] * errors.square().sum() + c["r1"] * x[OUTPUTS:].square().sum())

    for u, z in zip(us, zs):
        for _ in range(c["substeps"] * is_split):
            x = x + h * gamma.drift(x, u)
        result["outputs"].append(x[:OUTPUTS].tolist())
        lagrangian = 0.0
        for _ in range(c["substeps"]):
            a, moving = torch.zeros_like(x), torch.zeros(())
            if not z.isnan().all():
                gradients, costs = torch.func.jacrev(gamma.activations)(x, u), []
                for neuron, at in enumerate(places):
                    g = gradients[neuron][at]
                    if not z[neuron % OUTPUTS].isnan():
                        grown[neuron] = grown[neuron] + h * own["consolidation"] * torch.outer(g, g)
                    damped = 1 + own["damping"] * own["consolidation"] * g @ torch.linalg.solve(grown[neuron], g)
                    costs.append(c["r2"] * (1 if is_output[neuron] else own["hidden_cost"]) * damped * grown[neuron])
                p = costate(c, x, u, theta)
                tracked = x.clone().requires_grad_()
                (h_x,) = torch.autograd.grad(state_cost(tracked, z) + p @ gamma.drift(tracked, u), tracked)
                mu_x, mu_theta = torch.func.jacrev(costate, argnums=(1, 3))(c, x, u, theta)
                r = mu_x @ (gamma.drift(x, u) + control(costs, p)[0]) + h_x - c["discount"] * p
                ridge = mu_theta.T @ mu_theta + c["epsilon"] * torch.eye(len(theta))
                theta = theta + h * torch.linalg.solve(ridge, mu_theta.T @ r)
                a, moving = control(costs, costate(c, x, u, theta))
            lagrangian += float(state_cost(x, z) + moving) / c["substeps"]
            x = x + h * a
            if not is_split:
                x = x + h * gamma.drift(x, u)
        result["lagrangians"].append(lagrangian)
        result["x_after_each_step"].append(x.tolist())
    return result | {"theta_final": theta.tolist()}


def main() -> None:
    torch.manual_seed(0)
    for name, c in CASES.items():
        m, plastic, hidden = c["neurons"], c["learning"]["plastic"], c["hidden"]
        n = m + plastic * (m + 1 + INPUTS)
        x, theta = torch.rand(n) - 0.5, 0.3 * (torch.rand(hidden * (n + INPUTS + 1) + n * (hidden + 1)) - 0.5)
        reservoir = 2 * torch.rand(m - plastic, m + 1 + INPUTS) - 1
        us, zs = 2 * torch.rand(STEPS, INPUTS) - 1, 2 * torch.rand(STEPS, OUTPUTS) - 1
        zs[2, 1] = zs[4] = torch.nan
        given = {"settings": c, "x0": x.tolist(), "reservoir": reservoir.tolist(), "theta0": theta.tolist()}
        signals = {"u": us.tolist(), "z": [[None if z.isnan() else float(z) for z in row] for row in zs]}
        result = run(c, Gamma(c, reservoir), x, theta, us, zs)
        (Path(sys.argv[1]) / f"{name}.json").write_text(json.dumps(given | signals | result) + "\n")


if __name__ == "__main__":
    main()
