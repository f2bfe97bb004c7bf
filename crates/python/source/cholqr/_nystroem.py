"""Nyström features on landmarks that are chosen by swaps."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.metrics.pairwise import KERNEL_PARAMS, pairwise_kernels
from sklearn.utils.validation import check_is_fitted

from . import _functions, _inputs
from ._errors import DataError, SettingError
from ._functions import KernelFunction
from ._inputs import Floats
from ._regressor import SparseGPRegressor
from ._settings import threads_of


class Nystroem(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Stands in for `sklearn.kernel_approximation.Nystroem`, with landmarks that minimise the
    trace of K − Q in place of random ones.

    The parameters are scikit-learn's, and so are its functions of two rows and its kernel names,
    but for the indefinite "sigmoid" and "additive_chi2".
    Any other `kernel` is an expression, such as "tanimoto(radius=2)", on any input that
    `SparseGPRegressor` takes. There are fewer than `n_components` features if the kernel's rank is
    lower.

    Attributes
    ----------
    component_indices_ : the landmarks' rows of X, in ascending order
    components_ : the landmarks
    normalization_ : the features are K(X, components_) @ normalization_.T
    unexplained_ : tr(K − Q) / tr K on the training rows
    """

    def __init__(
        self,
        kernel: str | Callable[..., float] | None = "rbf",
        *,
        gamma: float | None = None,
        coef0: float | None = None,
        degree: float | None = None,
        kernel_params: dict[str, Any] | None = None,
        n_components: int = 100,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.kernel = kernel
        self.gamma = gamma
        self.coef0 = coef0
        self.degree = degree
        self.kernel_params = kernel_params
        self.n_components = n_components
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.kernel == "precomputed"
        tags.input_tags.sparse = not tags.input_tags.pairwise
        return tags

    def _is_on_vectors(self) -> bool:
        return callable(self.kernel) or self.kernel in KERNEL_PARAMS

    def _vectors(self, X: Any) -> Any:
        return _inputs.checked(X, "X", accept_sparse="csr") if self._is_on_vectors() else X

    def _kernel(self, X: Any) -> str | KernelFunction | None:
        given = {name: getattr(self, name) for name in ("gamma", "coef0", "degree")}
        given = {name: value for name, value in given.items() if value is not None}
        if given and self.kernel not in KERNEL_PARAMS:
            raise SettingError("gamma, coef0 and degree go with scikit-learn's kernel names")
        if not callable(self.kernel) and self.kernel not in KERNEL_PARAMS:
            return "precomputed(variance=1)" if self.kernel == "precomputed" else self.kernel
        if self.kernel in ("sigmoid", "additive_chi2"):
            raise SettingError(f"{self.kernel} is not positive semidefinite, which selection needs")
        taken = KERNEL_PARAMS.get(self.kernel, ())
        values = (self.kernel_params or {}) | {k: v for k, v in given.items() if k in taken}
        if self.kernel != "rbf":
            return partial(pairwise_kernels, metric=self.kernel, filter_params=True, **values)
        gamma = 1 / X.shape[1] if values.get("gamma") is None else values["gamma"]
        if not gamma > 0:
            raise SettingError("gamma must be above 0")
        return f"rbf(ard=false, variance=1, lengthscale={float(2 * gamma) ** -0.5!r})"

    def fit(self, X: Any, y: Any = None) -> "Nystroem":
        """Selects the landmarks. y is ignored."""
        self.__dict__.pop("feature_names_in_", None)
        if _inputs.is_frame(X) and all(isinstance(name, str) for name in X.columns):
            self.feature_names_in_ = np.array(X.columns, dtype=object)
        X = self._vectors(X)
        kernel = self._kernel(X)
        selector = SparseGPRegressor(
            self.n_components, kernel=kernel, random_state=self.random_state, n_jobs=self.n_jobs
        )
        self._selector = selector._fit(X, None)
        # A function's values are scaled to a mean diagonal of 1, which the features must undo.
        is_scaled = callable(kernel)
        self._scale = float(selector.kernel_.split("=")[-1][:-1]) ** -0.5 if is_scaled else 1.0
        if hasattr(selector, "n_features_in_"):
            self.n_features_in_ = selector.n_features_in_
        self.component_indices_ = selector.inducing_indices_
        self.components_ = _functions.pick(_functions.batch(X), self.component_indices_)
        self.unexplained_: float = selector.summary_["unexplained"]
        self._n_features_out = len(self.component_indices_)
        self.normalization_ = np.linalg.inv(self._features(self.components_))
        return self

    def _features(self, X: Any) -> Floats:
        table = self._selector._new_table(X)
        values = self._selector._model.features(table.native(), threads_of(self.n_jobs))
        return self._scale * values.reshape(table.rows, -1)

    def transform(self, X: Any) -> Floats:
        """Features whose inner products approximate the kernel."""
        check_is_fitted(self)
        if self._is_on_vectors():
            names = list(getattr(self, "feature_names_in_", []))
            if names and _inputs.is_frame(X) and list(X.columns) != names:
                raise DataError(f"X must have the columns of the fit, in their order: {names}")
            X = self._vectors(X)
            if X.shape[1] != self.n_features_in_:
                raise DataError(
                    f"X has {X.shape[1]} features, but Nystroem "
                    f"is expecting {self.n_features_in_} features as input"
                )
        return self._features(X)
