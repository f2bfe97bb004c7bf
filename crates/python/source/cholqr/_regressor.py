"""The scikit-learn estimator."""

import copy
import json
import re
import warnings
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from . import _dask, _functions, _inputs, _native
from ._errors import DataError, DataWarning, SettingError, reworded
from ._functions import KernelFunction
from ._inputs import Floats, Table
from ._progress import Watcher
from ._settings import seed_of, settings_of, threads_of


class SparseGPRegressor(RegressorMixin, BaseEstimator):
    """Gaussian process regression on an inducing set that is chosen among the training rows.

    X may be an array, a sparse matrix, a pandas or polars frame, a list of SMILES, sequences,
    RDKit molecules or NetworkX graphs, or a Dask array or frame.

    Parameters
    ----------
    m : int, "auto" or "all"
        The size of the inducing set; "all" is the exact Gaussian process.
    kernel : str, callable or None
        An expression such as "tanimoto(radius=2) + shortest_path", whose values are starting
        values; "precomputed"; or a function of two batches of items that returns their block of
        the kernel matrix. None chooses by the kind of input.
    objective, method, noise, fixed, free_inputs, calibrate, optimizer, candidates, pivots, \
block_size, tolerance, epochs, time_limit, max_memory, start_rows, keep_rows, keep_salts, \
skip_invalid, checkpoint, resume
        As the options of `cholqr fit`.
    progress : bool or None
        Whether to show a line of progress. None shows it in terminals and notebooks.
    random_state : int, RandomState, Generator or None
        An integer is the command's `--seed`.
    n_jobs : int or None
        Threads; results do not depend on it. None is OMP_NUM_THREADS, or else every core.

    Attributes
    ----------
    inducing_indices_ : the inducing rows of X, in ascending order
    kernel_ : the expression with its learned values, which `kernel` reads back
    noise_ : the learned noise variance
    objective_ : the final F
    history_ : a dict for each step: phase, epoch, rows, m, objective and seconds
    summary_ : what `cholqr inspect --json` prints
    notes_ : what was guessed, changed or left out in reading X
    """

    def __init__(
        self,
        m: int | str = "auto",
        *,
        kernel: str | KernelFunction | None = None,
        objective: str = "tight",
        method: str = "swap",
        noise: float | None = None,
        fixed: bool = False,
        free_inputs: bool = False,
        calibrate: bool | str = False,
        optimizer: str | None = None,
        candidates: int | None = None,
        pivots: int | None = None,
        block_size: int | None = None,
        tolerance: float | None = None,
        epochs: int | None = None,
        time_limit: float | None = None,
        max_memory: int | None = None,
        start_rows: Sequence[int] | NDArray[Any] | None = None,
        keep_rows: Sequence[int] | NDArray[Any] | None = None,
        keep_salts: bool = False,
        skip_invalid: bool = False,
        checkpoint: str | PathLike[str] | None = None,
        resume: bool = False,
        progress: bool | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.m = m
        self.kernel = kernel
        self.objective = objective
        self.method = method
        self.noise = noise
        self.fixed = fixed
        self.free_inputs = free_inputs
        self.calibrate = calibrate
        self.optimizer = optimizer
        self.candidates = candidates
        self.pivots = pivots
        self.block_size = block_size
        self.tolerance = tolerance
        self.epochs = epochs
        self.time_limit = time_limit
        self.max_memory = max_memory
        self.start_rows = start_rows
        self.keep_rows = keep_rows
        self.keep_salts = keep_salts
        self.skip_invalid = skip_invalid
        self.checkpoint = checkpoint
        self.resume = resume
        self.progress = progress
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = is_precomputed(self.kernel)
        tags.input_tags.sparse = not tags.input_tags.pairwise
        tags.target_tags.multi_output = True
        return tags

    def fit(
        self, X: Any, y: Any, known_noise: Any = None, groups: Any = None
    ) -> "SparseGPRegressor":
        """Selects the set and learns the hyperparameters.

        y has one column for each target; among several, NaN is a blank. `known_noise` is each
        row's own noise variance, and `groups` labels related rows, for "pitc" and calibration.
        """
        if y is None:
            raise DataError("fit requires y to be passed, but the target y is None")
        return self._fit(X, y, known_noise, groups)

    def _fit(
        self, X: Any, y: Any, known_noise: Any = None, groups: Any = None
    ) -> "SparseGPRegressor":
        """Without y it only selects, to lower the trace of K − Q."""
        settings = settings_of(self.get_params(deep=False), groups is not None)
        with Watcher(self.progress) as watcher:
            if _inputs.is_dask(X):
                if known_noise is not None or groups is not None:
                    raise SettingError("a fit on Dask takes neither known_noise nor groups")
                X, table, flat, (model, notes) = _dask.fit(X, y, settings, watcher)
            else:
                X = _functions.batch(X) if callable(self.kernel) else X
                table = self._training_table(X)
                flat = y is None or _inputs.add_targets(table, y, known_noise, groups)
                model, notes = _native.fit(table.native(), settings, watcher)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.pop("n_features_in_", None)
        others = {*table.targets, table.noise_column, table.group_column}
        self._names = [name for name in table.names() if name not in others]
        if table.named:
            self.feature_names_in_ = np.array(self._names, dtype=object)
        if len(shape := getattr(X, "shape", (table.rows, len(self._names)))) == 2 and shape[1]:
            self.n_features_in_ = int(shape[1])
        self._flat, self._has_known_noise = flat, known_noise is not None
        self.history_ = watcher.history
        self._adopt(model, notes)
        is_function = callable(self.kernel)
        self._items = _functions.pick(X, self.inducing_indices_) if is_function else None
        if str(self.m).isdecimal() and self.summary_["m"] < min(int(self.m), table.rows):
            warnings.warn(self.summary_["size_reason"], DataWarning, stacklevel=3)
        return self

    def _training_table(self, X: Any) -> Table:
        if callable(self.kernel):
            table = _functions.of_function(self.kernel, X)
        elif is_precomputed(self.kernel):
            table = _functions.of_square(X)
        else:
            table = _inputs.read(X, allow_missing=self.skip_invalid)
        table.skip_invalid, table.keep_salts = bool(self.skip_invalid), bool(self.keep_salts)
        return table

    def _adopt(self, model: _native.Model, notes: list[str]) -> None:
        self._model = model
        self.summary_: dict[str, Any] = json.loads(model.inspect())
        self.inducing_indices_ = np.array(self.summary_["inducing_rows"], dtype=np.intp)
        self.kernel_: str = self.summary_["kernel"]
        self.noise_: float = self.summary_["noise"]
        self.objective_: float = self.summary_["objective"]["value"]
        self.notes_ = [reworded(note) for note in notes]
        if changes := [note for note in self.notes_ if not note.startswith("reading ")]:
            warnings.warn("\n".join(changes), DataWarning, stacklevel=4)

    def _new_table(self, X: Any, diagonal: Any = None) -> Table:
        check_is_fitted(self)
        first, inducing = self._model.data_rows(), self.inducing_indices_
        if callable(self.kernel):
            X = _inputs.in_order(X, getattr(self._items, "columns", ()))
            table = _functions.of_function(self.kernel, X, first, (inducing, self._items))
        elif is_precomputed(self.kernel):
            table = _functions.of_block(X, diagonal, first, inducing)
        else:
            table = _inputs.read(X, self._names or None, allow_missing=self.skip_invalid)
            width = X.shape[1] if len(getattr(X, "shape", ())) == 2 else len(table.columns)
            expected = getattr(self, "n_features_in_", width)
            by_name = table.named and self._names != _inputs.numbered(len(self._names))
            is_items = len(table.columns) == len(self.summary_["inputs"]) == 1 < expected
            if is_items and not table.named and table.columns[0].kind in ("text", "graphs"):
                table = _inputs.read(X, self.summary_["inputs"])
            elif width != expected and not by_name:
                raise DataError(
                    f"X has {width} features, but {type(self).__name__} "
                    f"is expecting {expected} features as input"
                )
        table.skip_invalid = bool(self.skip_invalid)
        return table

    def _require_diagonal(self, diagonal: Any) -> None:
        if is_precomputed(self.kernel) and diagonal is None:
            raise SettingError(
                "under a precomputed kernel this needs diagonal, k(x, x) of each row"
            )

    def partial_fit(
        self, X: Any, y: Any, known_noise: Any = None, *, diagonal: Any = None
    ) -> "SparseGPRegressor":
        """Fits on the first call. Later calls absorb rows, as `cholqr update` does: the inducing
        set, the hyperparameters and the target's mean stay as they are."""
        if not hasattr(self, "_model"):
            return self.fit(X, y, known_noise)
        self._require_diagonal(diagonal)
        table = self._new_table(X, diagonal)
        if known_noise is None and getattr(self, "_has_known_noise", False):
            known_noise = np.zeros(table.rows)
        _inputs.add_targets(table, _inputs.in_order(y, self.summary_["targets"]), known_noise)
        self._adopt(*self._model.update(table.native(), threads_of(self.n_jobs)))
        return self

    def predict(
        self,
        X: Any,
        return_std: bool = False,
        return_cov: bool = False,
        *,
        predictor: str | None = None,
        train: tuple[Any, Any] | None = None,
        diagonal: Any = None,
    ) -> Any:
        """The mean; with `return_std` or `return_cov`, also that of a new measurement, noise
        included. On Dask collections the results are lazy Dask arrays.

        `predictor` is as in the command, and `train` the (X, y) that some predictors need. Under a
        precomputed kernel, X holds the new rows against the training rows, and deviations need
        `diagonal`, k(x, x) of each new row.
        """
        check_is_fitted(self)
        if return_std and return_cov:
            raise SettingError("at most one of return_std and return_cov can be asked for")
        if return_cov:
            joint = self._joint(X, predictor, None)
            return self._shaped(joint[0]), self._shaped(joint[1:])
        if return_std:
            self._require_diagonal(diagonal)
        if _inputs.is_dask(X):
            # A copy, since the estimator may be fitted again before the result is computed.
            both = _dask.predict(
                X, copy.copy(self)._marginals, (predictor, train), self._target_count()
            )
        else:
            both = self._marginals(X, predictor, train, diagonal)
        mean, sd = self._shaped(both[..., 0]), self._shaped(both[..., 1])
        return (mean, sd) if return_std else mean

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², the share of the variance of y that the means explain."""
        pair = (y, self.predict(X))
        truth, mean = (part.compute() if _inputs.is_dask(part) else part for part in pair)
        truth = _inputs.in_order(truth, self.summary_["targets"])
        return float(r2_score(truth, mean, sample_weight=sample_weight))

    def _target_count(self) -> int:
        return len(self.summary_["targets"])

    def _shaped(self, values: Any) -> Any:
        return values[..., 0] if self._flat else values

    def _marginals(
        self,
        X: Any,
        predictor: str | None,
        train: tuple[Any, Any] | None,
        diagonal: Any = None,
        threads: int | None = None,
    ) -> Floats:
        """Rows × targets × (mean, deviation)."""
        table, training = self._new_table(X, diagonal), None
        if train is not None:
            rows = self._new_table(train[0])
            _inputs.add_targets(rows, _inputs.in_order(train[1], self.summary_["targets"]))
            training = rows.native()
        threads = threads or threads_of(self.n_jobs)
        values, errors = self._model.predict(table.native(), predictor, training, threads)
        if errors and not self.skip_invalid:
            raise DataError(f"{errors[0]}\nhelp: with skip_invalid=True such rows get NaN")
        if errors:
            message = f"{len(errors)} of {table.rows} rows have no prediction; {errors[0]}"
            warnings.warn(message, DataWarning, stacklevel=3)
        return values.reshape(table.rows, -1, 2)

    def _joint(self, X: Any, predictor: str | None, draws: tuple[int, int] | None) -> Floats:
        """The mean and then the covariance or the draws, × rows × targets."""
        table, threads = self._new_table(X), threads_of(self.n_jobs)
        data, parts = table.native(), []
        for target in range(self._target_count()):
            own = draws and (draws[0], draws[1] + target)
            values = self._model.joint(data, predictor, target, own, threads)
            parts.append(values.reshape(-1, table.rows))
        return np.stack(parts, axis=-1)

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Any = 0) -> Floats:
        """Joint draws of the function, without noise: rows × any targets × samples."""
        if n_samples < 1:
            raise SettingError("n_samples must be at least 1")
        draws: Floats = self._shaped(self._joint(X, None, (n_samples, seed_of(random_state)))[1:])
        return np.moveaxis(draws, 0, -1)

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model file that the command reads. Of a kernel function it keeps no trace:
        such a model opens as a precomputed one, and pickle keeps it whole."""
        check_is_fitted(self)
        self._model.save(path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "SparseGPRegressor":
        """Opens a model file. Its parameters are the defaults, but for m and the kernel."""
        self = cls()
        self._adopt(_native.Model.load(path), [])
        self._names, self.history_ = self.summary_["inputs"], []
        self._flat = self._target_count() == 1
        self.m = "all" if self.summary_["method"] == "exact" else self.summary_["m"]
        self.kernel = self.kernel_
        numbered = all(re.fullmatch(r"column\d+", name) for name in self._names)
        if numbered and self._names != _inputs.numbered(len(self._names)):
            # Some of an array's columns, which are found by their numbers.
            self._names = []
        if self._names and self._names != [_inputs.SPARSE_COLUMN]:
            self.n_features_in_ = len(self._names)
        return self


def is_precomputed(kernel: Any) -> bool:
    return isinstance(kernel, str) and re.search(r"\bprecomputed\b", kernel) is not None


def select(X: Any, y: Any = None, *, m: int, **parameters: Any) -> NDArray[np.intp]:
    """The indices of m rows of X, in ascending order.

    With y they are the inducing set of a fit. Without, swaps lower the trace of K − Q, which
    gives Nyström landmarks or a representative subset. Other parameters are those of
    `SparseGPRegressor`.
    """
    return SparseGPRegressor(m, **parameters)._fit(X, y).inducing_indices_
