"""Starts GPflow's SGPR from cholqr's inducing set and hyperparameters. Needs GPflow."""

import json
import re

import cholqr
import gpflow
import numpy as np

rng = np.random.default_rng(0)
X = rng.uniform(0, 3, (2000, 3))
y = np.sin(3 * X[:, 0]) * np.cos(2 * X[:, 1]) * X[:, 2] + 0.1 * rng.standard_normal(2000)

ours = cholqr.SparseGPRegressor(m=50, kernel="rbf", objective="variational").fit(X, y)
values = {key: json.loads(text) for key, text in re.findall(r"(\w+)=(\[.*?]|[^,)]+)", ours.kernel_)}

theirs = gpflow.models.SGPR(
    (X, (y - y.mean())[:, None]),
    gpflow.kernels.SquaredExponential(values["variance"], values["lengthscale"]),
    inducing_variable=X[ours.inducing_indices_],
    noise_variance=ours.noise_,
)
print(f"cholqr's F: {ours.objective_:.1f}")
print(f"GPflow's at that start: {-theirs.elbo():.1f}")
gpflow.optimizers.Scipy().minimize(
    theirs.training_loss, theirs.trainable_variables, options={"maxiter": 50}
)
print(f"after GPflow has moved the inputs: {-theirs.elbo():.1f}")
