"""Kernels whose values come from Python: a precomputed matrix, or a function of two batches."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import _safe_indexing

from ._errors import DataError, SettingError
from ._inputs import Floats, Table, checked

KernelFunction = Callable[[Any, Any], Any]
Rows = NDArray[Any]

# A diagonal is read off square blocks of this many items.
DIAGONAL_BLOCK = 32
# A larger matrix is checked for symmetry on this many of its rows.
CHECKED_ROWS = 2048


def batch(X: Any) -> Any:
    """X in a form whose rows can be picked."""
    if sparse.issparse(X):
        return X.tocsr()
    return X if hasattr(X, "shape") else list(X)


def count(X: Any) -> int:
    return int(X.shape[0]) if hasattr(X, "shape") else len(X)


def pick(X: Any, rows: Rows) -> Any:
    return _safe_indexing(X, rows.astype(np.intp))


def _values(function: KernelFunction, a: Any, b: Any) -> Floats:
    block = function(a, b)
    values = np.asarray(block.toarray() if sparse.issparse(block) else block, dtype=np.float64)
    if values.shape != (count(a), count(b)):
        shapes = f"{values.shape} for {count(a)} and {count(b)} items"
        raise DataError(f"the kernel function returned an array of shape {shapes}")
    return values


def of_function(
    function: KernelFunction, X: Any, first: int = 0, inducing: tuple[Rows, Any] | None = None
) -> Table:
    """The items of X are rows `first` and on; earlier rows are among `inducing` (rows, items)."""
    X = batch(X)

    def sides(rows: Rows) -> list[tuple[Rows, Any]]:
        new, old = np.flatnonzero(rows >= first), np.flatnonzero(rows < first)
        found = [(new, pick(X, rows[new] - first))] if len(new) else []
        if inducing is not None and len(old):
            places = np.searchsorted(inducing[0], rows[old].astype(np.intp))
            found.append((old, pick(inducing[1], places)))
        return found

    def block(rows: Rows, columns: Rows) -> Floats:
        out, across = np.empty((len(rows), len(columns))), sides(columns)
        for down, a in sides(rows):
            for along, b in across:
                out[np.ix_(down, along)] = _values(function, a, b)
        return out

    if not count(X):
        raise DataError("X has no rows")
    runs = np.split(np.arange(count(X)), range(DIAGONAL_BLOCK, count(X), DIAGONAL_BLOCK))
    batches = (pick(X, run) for run in runs)
    diagonal = np.concatenate([_values(function, part, part).diagonal() for part in batches])
    return Table(count(X), matrix=(block, first, diagonal))


def _matrix(K: Any) -> Any:
    """A mapped or single-precision matrix is left as it is, and read block by block."""
    is_ready = isinstance(K, np.ndarray) and K.ndim == 2 and K.dtype.kind == "f" and K.size
    return K if is_ready else checked(K, "X")


def of_square(K: Any) -> Table:
    K = _matrix(K)
    if K.shape[0] != K.shape[1]:
        raise DataError(f"a precomputed kernel must be a square matrix, not of shape {K.shape}")
    rows = np.arange(0, len(K), -(-len(K) // CHECKED_ROWS))
    part, roots = K[np.ix_(rows, rows)], np.sqrt(np.abs(K[rows, rows]))
    with np.errstate(invalid="ignore"):
        faults = np.argwhere(~(np.abs(part - part.T) <= 1e-6 * np.outer(roots, roots)))
    if len(faults):
        i, j = rows[faults[0]]
        fault = "not symmetric" if np.isfinite(K[i, j] + K[j, i]) else "NaN or infinite"
        raise DataError(f"the precomputed kernel is {fault} between rows {i} and {j}")

    def block(rows: Rows, columns: Rows) -> Floats:
        # By symmetry, a column is read where its entries lie together.
        return np.asarray(K[np.ix_(columns, rows)].T, dtype=np.float64)

    return Table(len(K), matrix=(block, 0, K.diagonal().astype(np.float64)))


def of_block(K: Any, diagonal: Any, first: int, inducing: Rows) -> Table:
    """New rows against all `first` rows of the fit, or against its inducing rows."""
    K = _matrix(K)
    if K.shape[1] not in (first, len(inducing)):
        wanted = f"{first} features, or {len(inducing)} for the inducing rows alone"
        raise DataError(f"X has {K.shape[1]} features, but the model is expecting {wanted}")
    # Means do not depend on the diagonal, so any value that is large enough serves.
    own = np.full(len(K), 1e200) if diagonal is None else np.asarray(diagonal, dtype=np.float64)
    if own.shape != (len(K),):
        raise DataError(f"the diagonal needs one value for each of the {len(K)} rows")

    def block(rows: Rows, columns: Rows) -> Floats:
        if rows.min() < first or columns.max() >= first:
            raise SettingError("a precomputed kernel has no values among the new rows")
        places = columns if K.shape[1] == first else np.searchsorted(inducing, columns)
        return np.asarray(K[np.ix_(rows - first, places)], dtype=np.float64)

    return Table(len(K), matrix=(block, first, own))
