"""A peer's variational objective and its gradient by the hyperparameters, in double precision.

The inducing inputs are the first 256 rows and stay fixed. `time` prints the least seconds for one
evaluation and the value; `fit` only evaluates, as a fit would, for its peak memory to be read.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

RANK, VARIANCE, LENGTHSCALE, NOISE = 256, 1.5, 2.0, 0.05

Evaluations = list[Callable[[], float]]


def with_gpflow(X: Any, y: Any) -> Evaluations:
    import gpflow
    import tensorflow as tf

    kernel = gpflow.kernels.SquaredExponential(VARIANCE, np.full(X.shape[1], LENGTHSCALE))
    model = gpflow.models.SGPR((X, y[:, None]), kernel, X[:RANK].copy(), noise_variance=NOISE)
    gpflow.set_trainable(model.inducing_variable, False)

    def step() -> Any:
        with tf.GradientTape() as tape:
            loss = model.training_loss()
        return loss, tape.gradient(loss, model.trainable_variables)

    plain, compiled = tf.function(step), tf.function(step, jit_compile=True)
    return [lambda: float(plain()[0]), lambda: float(compiled()[0])]


def with_gpytorch(X: Any, y: Any) -> Evaluations:
    import gpytorch
    import torch

    torch.set_default_dtype(torch.float64)
    X, y, likelihood = torch.tensor(X), torch.tensor(y), gpytorch.likelihoods.GaussianLikelihood()
    base = gpytorch.kernels.ScaleKernel(gpytorch.kernels.RBFKernel(ard_num_dims=X.shape[1]))
    likelihood.noise, base.outputscale, base.base_kernel.lengthscale = NOISE, VARIANCE, LENGTHSCALE

    class Model(gpytorch.models.ExactGP):
        def forward(self, x: Any) -> Any:
            return gpytorch.distributions.MultivariateNormal(torch.zeros(len(x)), self.kernel(x))

    model = Model(X, y, likelihood)
    model.kernel = gpytorch.kernels.InducingPointKernel(base, X[:RANK].clone(), likelihood)
    model.kernel.inducing_points.requires_grad_(False)
    objective = gpytorch.mlls.ExactMarginalLogLikelihood(likelihood, model)

    def step() -> float:
        model.zero_grad()
        loss = -len(y) * objective(model(X), y)
        loss.backward()
        return float(loss.detach())

    return [step]


def with_gpy(X: Any, y: Any) -> Evaluations:
    import GPy

    kernel = GPy.kern.RBF(X.shape[1], VARIANCE, np.full(X.shape[1], LENGTHSCALE), ARD=True)
    model = GPy.models.SparseGPRegression(X, y[:, None], kernel, Z=X[:RANK].copy())
    model.likelihood.variance = NOISE
    model.Z.fix()
    at = model.optimizer_array.copy()
    return [lambda: float(np.squeeze(model._objective_grads(at)[0]))]


def main(peer: str, what: str, path: str) -> None:
    data = np.loadtxt(path, delimiter=",", skiprows=1)
    make = {"GPflow": with_gpflow, "GPyTorch": with_gpytorch, "GPy": with_gpy}[peer]
    ways, results = make(data[:, :-1].copy(), data[:, -1] - data[:, -1].mean()), []
    for step in (ways if what == "time" else ways[:1]) * 12:
        start = time.perf_counter()
        value = step()
        results.append((time.perf_counter() - start, value))
    print(*min(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
