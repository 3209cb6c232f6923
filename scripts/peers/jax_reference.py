"""The stable recipe as one compiled JAX loop.

python jax_reference.py CASE STEPS     print seconds per time step (compilation excluded) and the RMSE
"""

import sys
import time

import jax
import jax.numpy as jnp
from cases import CASES, initial_values, signals
from jax import Array

jax.config.update("jax_enable_x64", True)
c, steps = CASES[sys.argv[1]], int(sys.argv[2])
assert c["integrator"] == "semi-implicit", "only the stable cases are written in JAX"
m, d, hidden, h = c["neurons"], c["inputs"], c["hidden"], c["tau"] / c["substeps"]
n = m * (2 + m + d)
activation = jax.nn.relu if c["activation"] == "relu" else jnp.tanh


def drift(x: Array, u: Array) -> Array:
    y, w, b, k = jnp.split(x, [m, m + m * m, 2 * m + m * m])
    return -c["leak"] * y + jnp.tanh(w.reshape(m, m) @ y + b + k.reshape(m, d) @ u)


def costate(x: Array, extra: Array, theta: Array) -> Array:
    v = jnp.concatenate([x, extra])
    cut = hidden * len(v)
    w1, b1, w2, b2 = jnp.split(theta, [cut, cut + hidden, cut + hidden + n * hidden])
    return w2.reshape(n, hidden) @ activation(w1.reshape(hidden, -1) @ v + b1) + b2


def minimise_omega(jac: Array, r: Array) -> Array:
    if c["solver"] == "exact":
        return -jac.T @ jax.scipy.linalg.solve(jac @ jac.T + c["epsilon"] * jnp.eye(n), r, assume_a="pos")

    def adam(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        phi, mean, square = state
        g = (jac @ phi + r) @ jac + c["epsilon"] * phi
        mean, square = 0.9 * mean + 0.1 * g, 0.999 * square + 0.001 * g * g
        move = mean / (1 - 0.9 ** (i + 1.0)) / (jnp.sqrt(square / (1 - 0.999 ** (i + 1.0))) + 1e-8)
        return phi - c["learning_rate"] * move, mean, square

    return jax.lax.fori_loop(0, c["iterations"], adam, (jnp.zeros(jac.shape[1]),) * 3)[0]


def step(state: tuple[Array, Array], sample: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
    (x, theta), (u, z) = state, sample
    output, extra = x[0], jnp.append(u, z)
    for _ in range(c["substeps"]):
        p = costate(x, extra, theta)
        x_dot = jnp.concatenate([drift(x, u), -p[m:] / c["r2"]])
        h_x = jax.grad(lambda a: 0.5 * (c["q"] * (a[0] - z) ** 2 + c["r1"] * a[1:] @ a[1:]) + p[:m] @ drift(a, u))(x)
        r = jax.jvp(lambda a: costate(a, extra, theta), (x,), (x_dot,))[1] + h_x - c["discount"] * p
        theta = theta - h * minimise_omega(jax.jacrev(costate, 2)(x, extra, theta), r)
        x = x.at[m:].add(-h * costate(x, extra, theta)[m:] / c["r2"])
        x = x.at[:m].add(h * drift(x, u))
    return (x, theta), output


run = jax.jit(lambda state, samples: jax.lax.scan(step, state, samples)[1])
arguments = initial_values(c, 0), signals(c, 0, steps)
compiled = run.lower(*arguments).compile()
start = time.perf_counter()
y = compiled(*arguments).block_until_ready()
seconds = time.perf_counter() - start
print(seconds / steps, float(jnp.sqrt(jnp.mean((y - arguments[1][1])[steps // 2 :] ** 2))))
