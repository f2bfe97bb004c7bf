import os
import signal

import cholqr
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from cholqr import SparseGPRegressor, _dask
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client


def chunked(X, y):
    return da.from_array(X, chunks=(len(X) // 7, 2)), da.from_array(y, chunks=len(X) // 3)


def at_the_same_set(model, X, y):
    settings = {"kernel": model.kernel_, "noise": model.noise_, "objective": model.objective}
    rows = model.inducing_indices_
    return SparseGPRegressor(fixed=True, method="keep", start_rows=rows, **settings).fit(X, y)


@pytest.mark.parametrize("objective", ["variational", "tight", "projected"])
def test_a_given_model_equals_that_of_one_process(client, wave, objective):
    X, y = wave(9000)
    y = np.c_[y, X[:, 2] * y] if objective == "tight" else y
    kernel = "rbf(variance=1.5, lengthscale=0.8)"
    settings = {"kernel": kernel, "noise": 0.05, "fixed": True, "objective": objective}
    model = SparseGPRegressor(method="keep", start_rows=range(0, 9000, 300), **settings)
    model.fit(*chunked(X, y))
    assert_array_equal(model.inducing_indices_, range(0, 9000, 300))
    alone = at_the_same_set(model, X, y)
    assert model.objective_ == pytest.approx(alone.objective_, rel=1e-9)
    for name in ("n", "log_likelihood", "unexplained"):
        assert model.summary_[name] == pytest.approx(alone.summary_[name], rel=1e-9)
    for predictor in ("dtc", "fitc", "sod"):
        lazy = model.predict(chunked(X, y)[0], True, predictor=predictor)
        assert_allclose(da.compute(*lazy), alone.predict(X, True, predictor=predictor), atol=1e-9)


@pytest.mark.parametrize("objective", ["variational", "tight"])
def test_a_whole_fit_is_as_good(client, wave, objective):
    X, y = wave(60000)
    settings = {"objective": objective, "tolerance": 1e-4}
    model = SparseGPRegressor(30, **settings).fit(*chunked(X, y))
    assert model.objective_ == pytest.approx(at_the_same_set(model, X, y).objective_, rel=1e-9)
    assert model.objective_ < SparseGPRegressor(30, **settings).fit(X, y).objective_ + 0.005 * len(
        X
    )
    on_all = [step["objective"] for step in model.history_ if step["rows"] == len(X)]
    assert np.all(np.diff(on_all) <= 1e-6) and on_all[-1] < on_all[0]


def test_frames_of_molecules(client, esol):
    frame = pd.DataFrame({"smiles": esol[0], "logs": esol[1]})
    parts = dd.from_pandas(frame, npartitions=5)
    model = SparseGPRegressor(30).fit(parts[["smiles"]], parts["logs"])
    alone = at_the_same_set(model, esol[0], esol[1])
    assert model.objective_ == pytest.approx(alone.objective_, rel=1e-9)
    assert_allclose(model.predict(parts).compute(), alone.predict(esol[0]), atol=1e-8)


def test_a_bad_row_on_a_worker_is_reported(client, wave):
    X, y = wave(20000)
    X[12345, 1] = np.nan
    with pytest.raises(cholqr.DataError, match="NaN"):
        SparseGPRegressor(10).fit(*chunked(X, y))


def test_errors_name_the_row_of_the_whole(client, wave):
    X, y = wave(20000)
    model = SparseGPRegressor(10).fit(pd.DataFrame(X[:50], columns=list("abc")), y[:50])
    X[15500, 1] = np.nan
    parts = dd.from_pandas(pd.DataFrame(np.c_[X, y], columns=list("abcy")), npartitions=4)
    with pytest.raises(cholqr.DataError, match="row 15500: "):
        SparseGPRegressor(10).fit(parts[list("abc")], parts["y"])
    with pytest.raises(cholqr.DataError, match="row 500 of partition 3"):
        model.predict(parts).compute()


def test_categories_sparse_chunks_scores_and_refits(client, wave):
    batch = np.arange(600) // 50
    parts = dd.from_pandas(pd.DataFrame({"k": batch, "y": np.sin(batch**2)}), npartitions=4)
    inputs = parts[["k"]].astype("category")
    model = SparseGPRegressor(12).fit(inputs, parts["y"])
    assert "categories in k" in model.notes_[0] and model.score(inputs, parts["y"]) > 0.99

    X, y = wave(300)
    rows = da.from_array(X, chunks=(100, 3)).map_blocks(sparse.csr_matrix)
    model = SparseGPRegressor(20).fit(rows, y)
    lazy, want = model.predict(rows), model.predict(X)
    model.fit(X, -y)
    assert_allclose(lazy.compute(), want, atol=1e-9)


def test_messages_do_not_grow_with_the_rows(client, wave, monkeypatch):
    ask, largest = _dask.ask, []

    def measured(client, shards, request):
        replies = ask(client, shards, request)
        largest[-1] = max(largest[-1], sum(map(len, replies)))
        assert len(request) < 30000
        return replies

    monkeypatch.setattr(_dask, "ask", measured)
    for rows in (8000, 80000):
        largest.append(0)
        SparseGPRegressor(20, epochs=1).fit(*chunked(*wave(rows)))
    assert largest[0] == largest[1]


def test_killing_a_worker_loses_nothing(client, wave, monkeypatch):
    X, y = chunked(*wave(30000))
    settings = {"m": 30, "epochs": 3, "tolerance": 0}
    ask, requests, answers, kills = _dask.ask, [], [], []

    def watched(client, shards, request):
        requests.append(request)
        if len(requests) in kills:
            holder = client.who_has(shards)[shards[0].key][0]
            os.kill(client.run(os.getpid, workers=[holder])[holder], signal.SIGKILL)
        replies = ask(client, shards, request)
        answers.append(len(replies[0]))
        return replies

    monkeypatch.setattr(_dask, "ask", watched)
    unbroken = SparseGPRegressor(**settings).fit(X, y)
    count = len(requests)
    # Pool rounds have the largest answers; one in mid-epoch needs the most to be replayed.
    rounds = [at for at, size in enumerate(answers) if size == max(answers)]
    kills.append(rounds[len(rounds) // 2] + 1)
    requests.clear()
    broken = SparseGPRegressor(**settings).fit(X, y)
    assert len(requests) > count, "no shard was rebuilt"
    assert_array_equal(broken.inducing_indices_, unbroken.inducing_indices_)
    assert broken.objective_ == unbroken.objective_
