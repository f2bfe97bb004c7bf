"""From what users have in memory to named columns, as a file would give them.

No optional library is imported: its objects are known by their methods.
"""

import json
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from . import _native
from ._errors import DataError, DataWarning

Floats = NDArray[np.float64]
Block = Callable[[NDArray[np.uintp], NDArray[np.uintp]], Floats]

SPARSE_COLUMN = "features"
# A sparse matrix up to this wide is an ordinary set of vectors.
WIDEST_DENSE = 256


class Column(NamedTuple):
    name: str
    kind: str
    cells: Any


@dataclass
class Table:
    """Columns and their uses. The native side reads the fields by name."""

    rows: int
    columns: list[Column] = field(default_factory=list)
    named: bool = False
    targets: list[str] = field(default_factory=list)
    categories: list[str] = field(default_factory=list)
    smiles_column: str | None = None
    noise_column: str | None = None
    group_column: str | None = None
    skip_invalid: bool = False
    keep_salts: bool = False
    matrix: tuple[Block, int, Floats] | None = None

    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def add(self, name: str, kind: str, cells: Any) -> str:
        """Adds a column that is no input, under a name that no other has."""
        if len(cells) != self.rows:
            raise DataError(f"X has {self.rows} rows, and {name} has {len(cells)}")
        taken = {own.casefold() for own in self.names()}
        while name.casefold() in taken:
            name += "_"
        self.columns.append(Column(name, kind, cells))
        return name

    def native(self) -> _native.Data:
        return _native.Data(self.rows, list(self.columns), self)


def is_frame(X: Any) -> bool:
    return hasattr(X, "columns") and hasattr(X, "dtypes")


def is_dask(X: Any) -> bool:
    return hasattr(X, "__dask_graph__")


def numbered(count: int) -> list[str]:
    """The names that the command gives to the columns of an array."""
    return [f"column{at + 1}" for at in range(count)]


def checked(values: Any, name: str, **options: Any) -> Any:
    try:
        return check_array(values, dtype=np.float64, input_name=name, **options)
    except ValueError as error:
        raise DataError(str(error)) from None


def _is_molecule(cell: Any) -> bool:
    return hasattr(cell, "GetNumAtoms")


def _is_graph(cell: Any) -> bool:
    return hasattr(cell, "is_directed") and hasattr(cell, "nodes")


def _is_missing(cell: Any) -> bool:
    is_nan = isinstance(cell, float | np.floating) and cell != cell
    return cell is None or is_nan or type(cell).__name__ in ("NAType", "NaTType")


def _graph_json(graph: Any, row: int) -> str:
    if not _is_graph(graph) or graph.is_directed():
        raise DataError(f"X: row {row} is not an undirected graph")
    places = {node: at for at, node in enumerate(graph.nodes)}
    nodes = [{"label": label} for _, label in graph.nodes(data="label")]
    edges = [[places[a], places[b], label] for a, b, label in graph.edges(data="label")]
    return json.dumps({"nodes": nodes, "edges": edges}, default=_plain)


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.generic) else str(label)


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | np.bool_ | Decimal | date)


def _number(cell: Any) -> float:
    """Dates and times count in seconds since 1970."""
    if _is_missing(cell):
        return np.nan
    if getattr(cell, "tzinfo", None):
        return float(cell.timestamp())
    return float(_seconds(np.datetime64(cell)) if isinstance(cell, date) else cell)


def _seconds(times: Any) -> Any:
    return (times - np.zeros((), times.dtype)) / np.timedelta64(1, "s")


def _text(cell: Any) -> str:
    if isinstance(cell, str | bytes):
        return cell if isinstance(cell, str) else cell.decode()
    if _is_missing(cell):
        return ""
    if _is_molecule(cell):
        return str(sys.modules["rdkit.Chem"].MolToSmiles(cell))
    if _is_number(cell):
        # As a column of numbers is spelt, so that a category does not depend on its dtype.
        return np.format_float_positional(_number(cell), trim="-")
    if type(cell).__name__ == "Interval":
        return str(cell)
    raise TypeError(
        f"argument must be a string, a number, a molecule or a graph, not {type(cell).__name__!r}"
    )


def _column(table: Table, name: str, values: Any) -> None:
    try:
        table.columns.append(Column(name, *_cells(table, name, values)))
    except TypeError as error:
        raise TypeError(f"X: column {name!r}: {error}") from None


def _cells(table: Table, name: str, values: Any) -> tuple[str, Any]:
    is_structure = any(word in name.lower() for word in ("smiles", "sequence"))
    if str(getattr(values, "dtype", "")).lower().startswith(("categor", "enum")):
        table.categories += [] if is_structure else [name]
        return "text", [_text(cell) for cell in values]
    cells = np.asarray(values) if hasattr(values, "dtype") else values
    kind = cells.dtype.kind if getattr(cells, "ndim", 0) == 1 else "O"
    if kind in "Mm":
        return "numbers", _seconds(cells)
    if kind in "biuf":
        return "numbers", cells
    if all(_is_number(cell) or _is_missing(cell) for cell in cells):
        return "numbers", np.array([_number(cell) for cell in cells])
    if any(map(_is_graph, cells)):
        graphs = [_graph_json(cell, row) for row, cell in enumerate(cells)]
        keys = {key for _, attributes in cells[0].nodes(data=True) for key in attributes}
        if keys and "label" not in keys:
            message = f"nodes have no attribute 'label', so they are all alike; {keys} are not used"
            warnings.warn(message, DataWarning, stacklevel=2)
        return "graphs", graphs
    if table.smiles_column is None and any(map(_is_molecule, cells)):
        table.smiles_column = name
    return "text", [_text(cell) for cell in cells]


def _name_of_items(items: Sequence[Any]) -> str:
    known = [item for item in items[:: len(items) // 100 + 1] if not _is_missing(item)]
    if any(map(_is_graph, known)):
        return "graph"
    texts = [_text(item) for item in known]
    if all(set(text) <= {"0", "1"} for text in texts):
        return "bits"
    return "smiles" if 2 * _native.count_smiles(texts) > len(texts) else "sequence"


def _as_items(X: Any) -> list[Any] | None:
    """X as a list, if it is a list of texts, molecules or graphs."""
    if isinstance(X, str | bytes):
        raise DataError("X is one text\nhelp: give a list of them")
    if not isinstance(X, list | tuple) and len(getattr(X, "shape", ())) != 1:
        return None
    first = next((item for item in X if not _is_missing(item)), None)
    whole = isinstance(first, str | bytes) or _is_molecule(first) or _is_graph(first)
    return list(X) if whole else None


def read(X: Any, names: Sequence[str] | None = None, allow_missing: bool = False) -> Table:
    """The columns of X. Those without names of their own get `names`, if there are as many."""
    if (items := _as_items(X)) is not None:
        table = Table(len(items))
        _column(table, names[0] if names and len(names) == 1 else _name_of_items(items), items)
        return table

    if is_frame(X):
        if not len(X):
            raise DataError("X has no rows")
        parts = [X.iloc[:, at] for at in range(X.shape[1])] if hasattr(X, "iloc") else list(X)
        by_position = names == numbered(len(parts)) and set(X.columns) != set(names or ())
        if all(isinstance(name, str) for name in X.columns) and not by_position:
            table = Table(len(X), named=True)
            for name, values in zip(X.columns, parts, strict=True):
                _column(table, name, values)
            return table
    elif sparse.issparse(X):
        X = checked(X, "X", accept_sparse="csr")
        if names == [SPARSE_COLUMN] or (names is None and X.shape[1] > WIDEST_DENSE):
            cells = (X.indptr.astype(np.uint64), X.indices.astype(np.uint64), X.data.copy())
            return Table(X.shape[0], [Column(SPARSE_COLUMN, "sparse", cells)])
        X = X.toarray()
        parts = list(X.T)
    else:
        X = np.asarray(X)
        if X.dtype.kind not in "OUSTMm" or X.ndim != 2 or not X.size:
            X = checked(X, "X", ensure_all_finite=not allow_missing)
        if names == [SPARSE_COLUMN] and X.shape[1] > 1:
            return read(sparse.csr_matrix(X), names)
        parts = list(X.T)
    table = Table(X.shape[0])
    titles = names if names and len(names) == len(parts) else numbered(len(parts))
    for name, values in zip(titles, parts, strict=True):
        _column(table, name, values)
    return table


def in_order(X: Any, names: Sequence[Any]) -> Any:
    """A frame that has these columns, with just them and in their order."""
    return X[list(names)] if is_frame(X) and len(names) and set(names) <= set(X.columns) else X


def add_targets(table: Table, y: Any, known_noise: Any = None, groups: Any = None) -> bool:
    """Returns whether y is one-dimensional. Among several targets, NaN is a blank."""
    several = np.asarray(y).shape[1:] > (1,)
    blanks = "allow-nan" if several or table.skip_invalid else True
    values = checked(y, "y", ensure_2d=False, ensure_all_finite=blanks)
    columns = list(values.reshape(len(values), -1).T)
    names = list(y.columns) if is_frame(y) else [getattr(y, "name", None) or "y"]
    if len(names) != len(columns):
        names = [f"y{at + 1}" for at in range(len(columns))]
    for name, column in zip(names, columns, strict=True):
        table.targets.append(table.add(str(name), "numbers", column))
    if known_noise is not None:
        variances = checked(known_noise, "known_noise", ensure_2d=False).ravel()
        table.noise_column = table.add("known_noise", "numbers", variances)
    if groups is not None:
        table.group_column = table.add("groups", "text", [str(label) for label in groups])
    return bool(values.ndim == 1)
