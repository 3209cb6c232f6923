"""jax-sysid with a model like the state-space member: a linear part and a hidden layer beside it."""

import contextlib
import io
import time

import jax
import jax.numpy as jnp
import numpy as np
from arx import Signals
from jax_sysid.models import Model

ORDER, HIDDEN, UNSCORED = 4, 10, 500


def layer(x: jax.Array, u: jax.Array, weights: list[jax.Array]) -> jax.Array:
    v = jnp.concatenate([x, u, jnp.ones(1)])
    return weights[0] @ v + weights[1] @ jnp.tanh(weights[2] @ v)


def run(train: Signals, test: Signals) -> tuple[float, float]:
    """The RMSE of a free run on the test, and the seconds of the fit."""
    jax.config.update("jax_enable_x64", True)
    (u_mean, u_scale), (y_mean, y_scale) = ((signal.mean(), signal.std()) for signal in train)
    rng, width = np.random.default_rng(0), ORDER + 2
    model = Model(ORDER, 1, 1, state_fcn=lambda *a: layer(*a)[:ORDER], output_fcn=lambda *a: layer(*a)[ORDER:])
    linear = 0.5 * np.eye(ORDER + 1, width) + 0.1 * rng.normal(size=(ORDER + 1, width))
    model.init(params=[linear, 0.01 * rng.normal(size=(ORDER + 1, HIDDEN)), 0.3 * rng.normal(size=(HIDDEN, width))])
    model.loss(rho_x0=1e-8, rho_th=1e-8)
    model.optimization(adam_epochs=0, lbfgs_epochs=1000, iprint=-1)
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        model.fit((train[1] - y_mean) / y_scale, (train[0] - u_mean) / u_scale)
    seconds = time.perf_counter() - began
    outputs = y_mean + y_scale * np.asarray(model.predict(np.zeros(ORDER), (test[0] - u_mean) / u_scale)[0])
    return float(np.sqrt(np.mean((outputs - test[1])[UNSCORED:] ** 2))), seconds
