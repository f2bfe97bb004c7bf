"""The Python package: what the binding costs, Nyström landmarks, and fits on Dask."""

import csv
import time
from typing import Any
from unittest import mock

import cholqr
import numpy as np
from cholqr import _dask
from harness import Bench, publish, synthetic, table
from sklearn import kernel_approximation

PAGE = "benchmarks.md"


def numbers(bench: Bench, file: str, columns: range) -> Any:
    return np.loadtxt(bench.data / file, delimiter=",", skiprows=1, usecols=columns)


def binding(bench: Bench) -> None:
    data, shares = numbers(bench, "kin40k_train.csv", range(9)), []
    for _ in range(5):
        start = time.perf_counter()
        model = cholqr.SparseGPRegressor(256).fit(data[:, :8], data[:, 8])
        shares.append((time.perf_counter() - start) / model.summary_["seconds"] - 1)
    text = f"The binding adds {np.median(shares):.1%} to the engine's own time for a KIN40K fit."
    publish(PAGE, "binding", text)


def nystroem(bench: Bench) -> None:
    vectors = {
        "kin40k": numbers(bench, "kin40k_train.csv", range(8)),
        "sarcos": numbers(bench, "sarcos_4449.csv", range(21)),
        "abalone": numbers(bench, "abalone.csv", range(1, 8)),
        "boston": numbers(bench, "boston.csv", range(13)),
        "silhouettes": numbers(bench, "silhouettes.csv", range(1, 101)),
    }
    cases = {
        name: ((X - X.mean(0)) / np.maximum(X.std(0), 1e-12), "rbf") for name, X in vectors.items()
    }
    for name in ("thrombin", "lipophilicity", "esol"):
        with open(bench.data / f"{name}.csv", newline="") as file:
            cases[name] = [row["smiles"] for row in csv.DictReader(file)], "tanimoto"
    rows = []
    for name, (X, kernel) in cases.items():
        ours = cholqr.Nystroem(kernel).fit(X)
        expression = ours._selector.kernel_
        if kernel != "rbf":
            bench.run("kernel", f"{name}.csv", "--kernel", kernel, "-o", bench.scratch / "K.npy")
        K = X if kernel == "rbf" else np.load(bench.scratch / "K.npy")
        pivoted, theirs = [], []
        for seed in range(5):
            model = cholqr.SparseGPRegressor(
                100, kernel=expression, method="rpcholesky", random_state=seed
            )
            pivoted.append(model._fit(X, None).summary_["unexplained"])
            plain = kernel_approximation.Nystroem(random_state=seed)
            if kernel == "rbf":
                features = plain.fit_transform(K)
            else:
                # It takes no molecules, but its choice of rows does not depend on them.
                chosen = plain.fit(np.zeros((len(K), 1))).component_indices_
                values, axes = np.linalg.eigh(K[np.ix_(chosen, chosen)])
                features = K[:, chosen] @ axes[:, values > 1e-9] / np.sqrt(values[values > 1e-9])
            theirs.append(1 - (features**2).sum() / len(K))
        rows.append(
            [
                name,
                f"`{kernel}`",
                *(f"{v:.3g}" for v in (ours.unexplained_, min(pivoted), min(theirs))),
            ]
        )
    header = ["set", "kernel", "`cholqr.Nystroem`", "randomly pivoted Cholesky", "scikit-learn"]
    publish(PAGE, "nystroem", table(header, rows))


def cluster(_: Bench) -> None:
    import dask.array as da
    from distributed import Client, LocalCluster

    ask, rows = _dask.ask, []
    traffic: list[tuple[int, int, float]] = []

    def counted(client: Any, shards: list[Any], request: bytes) -> list[bytes]:
        start = time.perf_counter()
        replies = ask(client, shards, request)
        traffic.append((len(request), len(replies[0]), time.perf_counter() - start))
        return replies

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as workers,
        Client(workers),
        mock.patch.object(_dask, "ask", counted),
    ):
        for n in (100_000, 1_000_000):
            X, y = synthetic(n, 1)
            traffic.clear()
            results = []
            for data in ((X, y), (da.from_array(X, (50_000, 8)), da.from_array(y, 50_000))):
                start = time.perf_counter()
                value = cholqr.SparseGPRegressor(256, n_jobs=2).fit(*data).objective_
                results.append((time.perf_counter() - start, value / n))
            # Rounds are the most frequent exchange.
            sent, answered, seconds = np.array(traffic).T
            rounds = answered == np.bincount(answered.astype(int)).argmax()
            sizes = f"{sent[rounds].mean() / 1e3:.0f} / {answered[rounds].mean() / 1e3:.0f}"
            times = [f"{taken:.0f} s, {value:.3f}" for taken, value in results]
            ratio = f"{results[1][0] / results[0][0]:.2f}"
            rows.append([f"{n:,}", *times, ratio, sizes, len(traffic), f"{seconds.sum():.0f}"])
    header = ["n", "two threads: time, F / n", "two workers: time, F / n", "ratio"]
    header += ["kB to / from a worker in a round", "exchanges", "seconds in them"]
    publish(PAGE, "cluster", table(header, rows))


PARTS = [binding, nystroem, cluster]
