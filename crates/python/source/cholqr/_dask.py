"""Fits and predictions on Dask collections.

Partitions are joined into one shard for each worker thread. A shard is an ordinary task result, so
Dask places it, and rebuilds it if its worker dies. What it caches, the driver can send again.
"""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from . import _functions, _inputs, _native
from ._errors import DataError, SettingError
from ._inputs import Floats, Table
from ._progress import Watcher

AUTO_SIZE = 256

Rows = tuple[Any, Any]


def _joined(parts: list[Any]) -> Any:
    if hasattr(parts[0], "iloc"):
        import pandas

        whole = pandas.concat(parts, ignore_index=True)
        # Columns whose categories differ between the parts lose that dtype.
        kinds = parts[0].dtypes.items() if _inputs.is_frame(whole) else ()
        lost = {name: "category" for name, kind in kinds if kind == "category"}
        return whole.astype(lost) if lost else whole
    return sparse.vstack(parts, "csr") if sparse.issparse(parts[0]) else np.concatenate(parts)


def _rows(inputs: list[Any], targets: list[Any]) -> Rows:
    if list(map(_functions.count, inputs)) != list(map(len, targets)):
        raise DataError("X and y differ in the rows of a partition")
    return _joined(inputs), _joined(targets)


def _size(rows: Rows) -> int:
    return len(rows[1])


@contextmanager
def _renumbered(place: Callable[[int], object]) -> Iterator[None]:
    """Makes an error about a row of a part name its `place` in the whole."""
    try:
        yield
    except DataError as error:
        message = re.sub(r"(?<=^X: row )\d+", lambda row: str(place(int(row[0]))), str(error))
        raise DataError(re.sub(r"(; |\nhelp: )skip_invalid=True leaves.*", "", message)) from None


def _picked(rows: Rows, places: Any) -> Rows:
    return _functions.pick(rows[0], places), _functions.pick(rows[1], places)


def _table(rows: Rows, names: list[str] | None, keep_salts: bool) -> tuple[Table, bool]:
    table = _inputs.read(rows[0], names)
    table.keep_salts = keep_salts
    return table, _inputs.add_targets(table, rows[1])


class Shard:
    """Rows on a worker. When it is moved or spilled, only the rows go."""

    def __init__(self, rows: Rows, first: int, plan: bytes, names: list[str]) -> None:
        self._source = (rows, first, plan, names)
        self._lock = threading.Lock()
        self._native: _native.Shard | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Shard, self._source

    def __sizeof__(self) -> int:
        from dask.sizeof import sizeof

        return int(sizeof(self._source))

    def answer(self, request: bytes) -> bytes:
        with self._lock:
            if self._native is None:
                rows, first, plan, names = self._source
                with _renumbered(lambda row: first + row):
                    self._native = _native.Shard(plan, _table(rows, names, False)[0].native())
            return self._native.answer(request)


def ask(client: Any, shards: list[Any], request: bytes) -> list[bytes]:
    """One exchange with the workers."""
    replies = [client.submit(Shard.answer, shard, request, pure=False) for shard in shards]
    return list(client.gather(replies))


def _partitions(X: Any) -> list[Any]:
    if not hasattr(X, "chunks"):
        return list(X.to_delayed())
    return list((X.rechunk({1: -1}) if X.ndim > 1 else X).to_delayed().ravel())


def _spread(client: Any, X: Any, y: Any) -> list[Any]:
    """Futures of consecutive runs of the rows."""
    import dask
    import dask.array

    if not _inputs.is_dask(y):
        if not hasattr(X, "chunks") or np.isnan(X.shape[0]):
            raise DataError("y must be a Dask collection with the partitions of X")
        y = dask.array.from_array(np.asarray(y))
    if hasattr(X, "chunks") and hasattr(y, "chunks") and not np.isnan(X.shape[0] + y.shape[0]):
        if X.shape[0] != y.shape[0]:
            raise DataError(f"X has {X.shape[0]} rows, and y has {y.shape[0]}")
        y = y.rechunk({0: X.chunks[0]})
    inputs, targets = _partitions(X), _partitions(y)
    if len(inputs) != len(targets):
        raise DataError(f"X has {len(inputs)} partitions, and y has {len(targets)}")
    client.wait_for_workers(1)
    slots = [worker for worker, threads in client.nthreads().items() for _ in range(threads)]
    runs = np.array_split(np.arange(len(inputs)), min(len(inputs), len(slots)))
    return [
        client.compute(
            dask.delayed(_rows)([inputs[at] for at in run], [targets[at] for at in run]),
            workers=[slot],
            allow_other_workers=True,
        )
        for run, slot in zip(runs, slots, strict=False)
    ]


def _sample(client: Any, parts: list[Any], sizes: list[int], rows: Any) -> Rows:
    ends = np.cumsum(sizes)
    own = np.split(rows, np.searchsorted(rows, ends[:-1]))
    picks = [
        client.submit(_picked, part, places - (end - size), pure=False)
        for part, places, end, size in zip(parts, own, ends, sizes, strict=True)
        if len(places)
    ]
    inputs, targets = zip(*client.gather(picks), strict=True)
    return _rows(list(inputs), list(targets))


def fit(
    X: Any, y: Any, settings: dict[str, Any], watcher: Watcher
) -> tuple[Any, Table, bool, tuple[_native.Model, list[str]]]:
    """Returns the driver's sample, its table, whether y is one-dimensional, and the model."""
    from distributed import get_client

    for name in ("free_inputs", "calibrate", "checkpoint", "skip_invalid"):
        if settings[name]:
            raise SettingError(f"a fit on Dask does not take {name}")
    if y is None or "precomputed" in (settings["kernel"] or "") or settings["m"] == "all":
        raise SettingError("a fit on Dask needs a target, a kernel expression and an inducing set")
    try:
        client = get_client()
    except ValueError:
        raise SettingError("a fit on Dask needs a running distributed.Client") from None
    given = sorted({*settings["start_rows"], *settings["keep_rows"]})
    if settings["m"] == "auto":
        size = len(given) if settings["start_rows"] else max(AUTO_SIZE, len(given))
        settings = settings | {"m": str(size)}
    if not settings["m"].isdecimal():
        raise SettingError("m must be a whole number, all or auto")

    parts = _spread(client, X, y)
    sizes = client.gather(client.map(_size, parts, pure=False))
    total, wanted = sum(sizes), _native.sample_rows(int(settings["m"]))
    if total == 0 or max(given, default=0) >= total:
        raise DataError(f"X has only {total} rows")
    drawn = np.random.default_rng(settings["seed"]).choice(total, min(total, wanted), replace=False)
    rows = np.union1d(drawn, np.array(given, dtype=np.intp))
    sample = _sample(client, parts, sizes, rows)
    table, flat = _table(sample, None, bool(settings["keep_salts"]))
    data, names = table.native(), table.names()[: -len(table.targets)]
    with _renumbered(lambda row: rows[row]):
        plan = _native.plan_shards(data, settings)
    shards = [
        client.submit(Shard, part, sum(sizes[:at]), plan, names, pure=False)
        for at, (part, size) in enumerate(zip(parts, sizes, strict=True))
        if size
    ]
    del parts

    def transport(request: bytes, which: list[int]) -> list[bytes]:
        return ask(client, [shards[at] for at in which], request)

    fitted = _native.fit_sharded(data, rows.tolist(), settings, len(shards), transport, watcher)
    return sample[0], table, flat, fitted


def _predicted(
    marginals: Callable[..., Floats], part: Any, at: int, way: Any, targets: int
) -> Floats:
    if not _functions.count(part):
        return np.empty((0, targets, 2))
    with _renumbered(lambda row: f"{row} of partition {at}"):
        return marginals(part, *way, threads=1)


def predict(X: Any, marginals: Callable[..., Floats], way: Any, targets: int) -> Any:
    """A lazy array of rows × targets × (mean, deviation), in the partitions of X."""
    import dask
    import dask.array

    parts, shared = _partitions(X), dask.delayed([marginals], traverse=False)[0]
    sizes = X.chunks[0] if hasattr(X, "chunks") else [np.nan] * len(parts)
    results = (
        dask.delayed(_predicted)(shared, part, at, way, targets) for at, part in enumerate(parts)
    )
    return dask.array.concatenate(
        [
            dask.array.from_delayed(result, (size, targets, 2), np.float64)
            for result, size in zip(results, sizes, strict=True)
        ],
        allow_unknown_chunksizes=True,
    )
