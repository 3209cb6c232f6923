"""The first prototype of `trainer solve`, in JAX: jax_ensemble.py PLANT.json BEST.json prints its cost and seconds."""

import json
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from plant_file import Plant

COPIES, HIDDEN, OUTPUTS, ROUNDS = 1024, 20, 8, 400
DISCOUNT, RIDGE, RATE, NOISE, LIFE, COSTATE_WEIGHT = 0.995, 3e-3, 0.35, 0.2, 40, 0.3

path, seed = Path(sys.argv[1]), 0
plant, rng = Plant(path, jnp), np.random.default_rng(seed)
n, m = len(plant.states), len(plant.controls)
first, last = np.array([s["start"] for s in plant.file["states"].values()], float).T
angles = [s.get("angle", False) for s in plant.file["states"].values()]
low, high = np.array(plant.bounds, float).T
rest, reach = (low + high) / 2, (high - low) / 2


def step(x: Array, a: Array) -> Array:
    return jnp.array(plant.step(x, a))


def draw(count: int) -> Array:
    return jnp.array(rng.uniform(first, last, (count, n)), jnp.float32)


# Units come from a short run under random controls.
walk, seen = draw(COPIES), []
unit = 20 * float(jax.vmap(plant.cost, (0, None))(walk, rest).mean())
for k in range(20):
    if k % 5 == 0:
        held = rng.uniform(low, high, (COPIES, m))
    seen.append(walk)
    walk = jax.jit(jax.vmap(step))(walk, held)
middle = (first + last) / 2
scale = np.nanquantile(np.abs(np.concatenate(seen) - middle), 0.85, axis=0)
scale = np.where(angles, 1.0, np.maximum(scale, (last - first) / 2))


def features(x: Array) -> Array:
    return jnp.concatenate(
        [jnp.array([jnp.sin(x[i]), jnp.cos(x[i])] if angles[i] else [(x[i] - middle[i]) / scale[i]]) for i in range(n)]
    )


width = n + sum(angles)
theta, unpack = ravel_pytree(
    [
        rng.normal(size=(HIDDEN, width)) / width**0.5,
        0.5 * rng.normal(size=HIDDEN),
        rng.normal(size=(HIDDEN, HIDDEN)) / HIDDEN**0.5,
        0.1 * rng.normal(size=HIDDEN),
        0.02 * rng.normal(size=(OUTPUTS, HIDDEN)),
        np.zeros(OUTPUTS),
    ]
)


def value(theta: Array, x: Array) -> Array:
    w1, b1, w2, b2, w3, b3 = unpack(theta)
    return unit * jnp.sum((w3 @ jnp.tanh(w2 @ jnp.tanh(w1 @ features(x) + b1) + b2) + b3) ** 2)


mu = jax.grad(value, 1)


def control(theta: Array, x: Array) -> Array:
    """One Newton step on the cost plus the value of the next state, within the bounds."""
    b = jax.jacfwd(step, 1)(x, rest)
    p, mu_x = jax.linearize(lambda y: mu(theta, y), step(x, rest))
    curvatures, axes = jnp.linalg.eigh(DISCOUNT * b.T @ jax.vmap(mu_x, 1, 1)(b))
    s = jax.hessian(plant.cost, 1)(x, rest) + (axes * jnp.abs(curvatures)) @ axes.T
    g, a = jax.grad(plant.cost, 1)(x, rest) + DISCOUNT * b.T @ p, jnp.zeros(m)
    for i in list(range(m)) * (1 if m == 1 else 6):
        a = a.at[i].set(jnp.clip(a[i] - (g[i] + s[i] @ a) / s[i, i], -reach[i], reach[i]))
    return rest + a


def rows(theta: Array, x: Array, direction: Array) -> tuple[Array, Array]:
    """A copy's two rows of Omega: the value's residual, and the costate's along one direction."""
    a, now = control(theta, x), value(theta, x)
    later, costate = jax.value_and_grad(lambda x: plant.cost(x, a) + DISCOUNT * value(theta, step(x, a)))(x)
    weights = jnp.array([1, COSTATE_WEIGHT]) / (now + 0.02 * unit)
    residual = weights * jnp.array([later - now, (costate - mu(theta, x)) @ direction])
    jacobian = weights[:, None] * jnp.stack(
        [jax.grad(value)(theta, x), jax.grad(lambda t: mu(t, x) @ direction)(theta)]
    )
    robust = (1 + (residual / jnp.array([0.1, 0.03])) ** 2) ** -0.25
    return jacobian * robust[:, None], residual * robust


@jax.jit
def advance(theta: Array, copies: Array, gram: Array, key: Array, rate: float) -> tuple[Array, Array, Array]:
    keys = jax.random.split(key, 4)
    j, r = jax.vmap(rows, (None, 0, 0))(theta, copies, jax.random.normal(keys[0], copies.shape) * scale / n**0.5)
    j, r = jnp.nan_to_num(j.reshape(-1, theta.size)), jnp.nan_to_num(r.ravel())
    gram = 0.5 * gram + 0.5 * j.T @ j / COPIES
    ridge = (RIDGE * jnp.trace(gram) / theta.size + 1e-7) * jnp.eye(theta.size)
    theta += rate * jax.scipy.linalg.solve(gram + ridge, j.T @ r / COPIES, assume_a="pos")
    kicks = NOISE * reach * jnp.linspace(0, 1, COPIES)[:, None] * jax.random.normal(keys[1], (COPIES, m))
    for _ in range(3):
        copies = jax.vmap(lambda x, kick: step(x, control(theta, x) + kick))(copies, kicks)
    again = (jax.random.uniform(keys[2], (COPIES,)) < 3 / LIFE) | ~(jnp.abs(jax.vmap(features)(copies)).max(1) < 4)
    return (
        theta,
        jnp.where(again[:, None], jax.random.uniform(keys[3], copies.shape, minval=first, maxval=last), copies),
        gram,
    )


@jax.jit
def mean_cost(theta: Array, starts: Array) -> Array:
    def one(x: Array, _: None) -> tuple[Array, Array]:
        a = control(theta, x)
        return step(x, a), plant.cost(x, a)

    return jnp.nan_to_num(
        jax.vmap(lambda x: jax.lax.scan(one, x, None, length=plant.steps)[1].sum())(starts).mean(), nan=jnp.inf
    )


copies, rehearsal, gram = draw(COPIES), draw(128), jnp.zeros((theta.size, theta.size))
best, began = (np.inf, theta), time.time()
for k, key in enumerate(jax.random.split(jax.random.PRNGKey(seed), ROUNDS)):
    theta, copies, gram = advance(theta, copies, gram, key, RATE * min(1, 3 * (1 - k / ROUNDS) + 0.05))
    if k % 20 == 19:
        best = min(best, (float(mean_cost(theta, rehearsal)), theta), key=lambda pair: pair[0])
known = json.loads(Path(sys.argv[2]).read_text())
ratio = mean_cost(best[1], jnp.array(known["starts"])) / np.mean(known["best_known"])
print(ratio, time.time() - began)
