"""The method in PyTorch, the paper's own stack, with every derivative from autograd.

    python torch_reference.py vectors OUT_DIR     write the golden vectors
    python torch_reference.py time CASE STEPS     print seconds per time step

State layout: x = (y, w row-major, b, k row-major).
Costate network: input (x, u[, z]); theta = (W1 row-major [hidden x input], b1, W2 row-major [n x hidden], b2).
"""

import json
import sys
import time
from pathlib import Path

import torch
from cases import CASES, initial_values, signals

torch.set_default_dtype(torch.float64)
torch.set_num_threads(1)


def drift(c: dict, x: torch.Tensor, u: torch.Tensor) -> torch.Tensor:
    m, d = c["neurons"], c["inputs"]
    y, w, b, k = x.split([m, m * m, m, m * d])
    return -c["leak"] * y + torch.tanh(w.view(m, m) @ y + b + k.view(m, d) @ u)


def costate(c: dict, x: torch.Tensor, extra: torch.Tensor, theta: torch.Tensor) -> torch.Tensor:
    v = torch.cat([x, extra])
    n, h = len(x), c["hidden"]
    w1, b1, w2, b2 = theta.split([h * len(v), h, n * h, n])
    activation = torch.relu if c["activation"] == "relu" else torch.tanh
    return w2.view(n, h) @ activation(w1.view(h, -1) @ v + b1) + b2


def minimise_omega(
    c: dict, jac: torch.Tensor, r: torch.Tensor, phi: torch.Tensor, opt: torch.optim.Optimizer | None
) -> tuple[torch.Tensor, torch.optim.Optimizer | None]:
    if c["solver"] == "exact":
        gram = jac @ jac.T + c["epsilon"] * torch.eye(len(r))
        return -jac.T @ torch.linalg.solve(gram, r), None
    if opt is None or not c["warm_start"]:
        phi = torch.zeros_like(phi, requires_grad=True)
        opt = {"adam": torch.optim.Adam, "gd": torch.optim.SGD}[c["solver"]]([phi], lr=c["learning_rate"])
    if c.get("reset_phi"):
        phi.data.zero_()
    for _ in range(c["iterations"]):
        opt.zero_grad()
        squares = (jac @ phi + r).square()
        misfit = squares.mean() if c.get("mean_residual") else 0.5 * squares.sum()
        (misfit + 0.5 * c["epsilon"] * phi.square().sum()).backward()
        opt.step()
    return phi, opt


def run(c: dict, x: torch.Tensor, theta: torch.Tensor, us: torch.Tensor, zs: torch.Tensor) -> dict:
    m, h = c["neurons"], c["tau"] / c["substeps"]
    phi, opt, first, states = torch.zeros_like(theta), None, None, []
    for u, z in zip(us, zs):
        extra = torch.cat([u, z[None]]) if c["target_input"] else u
        for _ in range(c["substeps"]):
            p = costate(c, x, extra, theta)
            control = -p[m:] / c["r2"]
            xg = x.clone().requires_grad_()
            x_dot = torch.cat([drift(c, xg, u), control])
            lagrangian = 0.5 * (
                c["q"] * (xg[0] - z) ** 2 + c["r1"] * xg[1:].square().sum() + c["r2"] * control.square().sum()
            )
            (h_x,) = torch.autograd.grad(lagrangian + p @ x_dot, xg)
            x_dot = x_dot.detach()
            mu_x, mu_theta = torch.autograd.functional.jacobian(
                lambda a, b, extra=extra: costate(c, a, extra, b), (x, theta), vectorize=True
            )
            r = mu_x @ x_dot + h_x - c["discount"] * p
            phi, opt = minimise_omega(c, mu_theta, r, phi, opt)
            if first is None:
                named = dict(p=p, x_dot=x_dot, lagrangian=lagrangian, h_x=h_x, mu_x=mu_x, residual=r, phi=phi)
                first = {name: value.tolist() for name, value in named.items()}
            theta = theta - h * phi.detach()
            if c["integrator"] == "explicit":
                x = x + h * x_dot
            else:
                x = torch.cat([x[:m], x[m:] - h * costate(c, x, extra, theta)[m:] / c["r2"]])
                x = torch.cat([x[:m] + h * drift(c, x, u), x[m:]])
        states.append(x.tolist())
    return {"first_substep": first, "x_after_each_step": states, "theta_final": theta.tolist()}


def main() -> None:
    if sys.argv[1] == "time":
        c, steps = CASES[sys.argv[2]], int(sys.argv[3])
        args = [torch.tensor(a) for a in (*initial_values(c, 0), *signals(c, 0, steps))]
        run(c, args[0], args[1], args[2][:2], args[3][:2])
        start = time.perf_counter()
        run(c, *args)
        print((time.perf_counter() - start) / steps)
        return
    for name, c in CASES.items():
        (x, theta), (u, z) = initial_values(c, 1), signals(c, 100, 5)
        given = {"settings": c, "x0": x.tolist(), "theta0": theta.tolist(), "u": u.tolist(), "z": z.tolist()}
        result = run(c, *(torch.tensor(a) for a in (x, theta, u, z)))
        (Path(sys.argv[2]) / f"{name}.json").write_text(json.dumps(given | result) + "\n")


if __name__ == "__main__":
    main()
