import json
import pickle

import cholqr
import numpy as np
import pandas as pd
import pytest
from cholqr import Nystroem, SparseGPRegressor
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

FIXED = {"kernel": "rbf(variance=1.5, lengthscale=0.8)", "noise": 0.05, "fixed": True}


@pytest.mark.filterwarnings("ignore::cholqr.DataWarning")
@parametrize_with_checks([SparseGPRegressor(), SparseGPRegressor(m=8), Nystroem(n_components=8)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_the_exact_model_equals_scikit_learns(wave):
    (X, y), (new, _) = wave(80), wave(7, seed=1)
    ours = SparseGPRegressor("all", **FIXED).fit(X, y)
    kernel = 1.5 * RBF(0.8) + WhiteKernel(0.05)
    theirs = GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(X, y - y.mean())
    assert_allclose(ours.objective_, -theirs.log_marginal_likelihood_value_, rtol=1e-9)
    for spread in ({"return_std": True}, {"return_cov": True}):
        got, want = ours.predict(new, **spread), theirs.predict(new, **spread)
        assert_allclose(got[0], want[0] + y.mean(), atol=1e-9)
        assert_allclose(got[1], want[1], atol=1e-9)


def test_samples_are_seeded_and_have_the_joint_moments(wave):
    (X, y), (new, _) = wave(80), wave(4, seed=1)
    model = SparseGPRegressor(20, **FIXED).fit(X, y)
    draws, (mean, cov) = model.sample_y(new, 20000), model.predict(new, return_cov=True)
    assert_array_equal(draws, model.sample_y(new, 20000))
    assert not np.array_equal(draws, model.sample_y(new, 20000, random_state=1))
    assert_allclose(draws.mean(axis=1), mean, atol=0.02)
    assert_allclose(np.cov(draws), cov - model.noise_ * np.eye(4), atol=0.02)


def test_fitted_attributes_read_back_to_the_same_model(wave):
    X, y = wave(300)
    model = SparseGPRegressor(25).fit(X, y)
    values = [step["objective"] for step in model.history_]
    assert np.all(np.diff(values) <= 1e-8) and values[-1] == pytest.approx(model.objective_)
    again = SparseGPRegressor(
        kernel=model.kernel_,
        noise=model.noise_,
        fixed=True,
        method="keep",
        start_rows=model.inducing_indices_,
    ).fit(X, y)
    assert again.objective_ == pytest.approx(model.objective_, rel=1e-9)
    assert_array_equal(cholqr.select(X, y, m=25), model.inducing_indices_)


def test_partial_fit_equals_a_fit_on_all_rows(wave):
    X, y = wave(200)
    y[100:] += y[:100].mean() - y[100:].mean()
    settings = {**FIXED, "method": "keep", "start_rows": range(15)}
    parts = SparseGPRegressor(**settings).partial_fit(X[:100], y[:100])
    before = parts.predict(X)
    parts.partial_fit(X[100:], y[100:])
    whole = SparseGPRegressor(**settings).fit(X, y)
    assert_allclose(parts.predict(X, True), whole.predict(X, True), atol=1e-9)
    assert np.abs(parts.predict(X) - before).max() > 0.01


def test_several_targets_known_noise_and_predictors(wave):
    X, y = wave(150)
    Y = np.c_[y, 3 * y - 1]
    Y[::5, 1] = np.nan
    model = SparseGPRegressor(30).fit(X, Y)
    assert_allclose(model.predict(X)[:, 1], 3 * y - 1, atol=1.2)
    assert model.predict(X[:4], return_cov=True)[1].shape == (4, 4, 2)
    assert model.sample_y(X[:4], 3).shape == (4, 2, 3)

    spoilt, known = y.copy(), np.zeros(150)
    spoilt[:20], known[:20] = y[:20] + np.resize([10, -10], 20), 100
    told = SparseGPRegressor(30).fit(X, spoilt, known_noise=known)
    assert (
        told.partial_fit(X[20:], y[20:]).score(X, y)
        > 0.95
        > SparseGPRegressor(30).fit(X, spoilt).score(X, y)
    )

    model = SparseGPRegressor(6, **FIXED).fit(X, y)
    sd = {p: model.predict(X, True, predictor=p)[1] for p in ("sor", "dtc")}
    assert np.all(sd["sor"] <= sd["dtc"]) and np.any(sd["sor"] < sd["dtc"])
    augmented = model.predict(X, predictor="augmented", train=(X, y))
    assert np.mean((augmented - y) ** 2) < np.mean((model.predict(X) - y) ** 2)


def test_pipelines_searches_clones_and_pickles(wave, esol):
    X, y = wave(200)
    pipeline = make_pipeline(StandardScaler(), SparseGPRegressor())
    search = GridSearchCV(pipeline, {"sparsegpregressor__m": [2, 40]}, cv=3, n_jobs=2).fit(X, y)
    assert search.best_params_ == {"sparsegpregressor__m": 40} and search.best_score_ > 0.95
    smiles, logs = esol
    model = SparseGPRegressor(40).fit(smiles, logs)
    for other in (pickle.loads(pickle.dumps(model)), clone(model).fit(smiles, logs)):
        assert_array_equal(other.predict(smiles, True), model.predict(smiles, True))


def test_model_files_are_the_commands(esol, command, tmp_path):
    frame = pd.DataFrame({"smiles": esol[0], "logs": esol[1]})
    frame.to_csv(tmp_path / "rows.csv", index=False)
    model = SparseGPRegressor(40).fit(esol[0], frame["logs"])
    model.save(tmp_path / "python.cholqr")
    told = command("fit", "rows.csv", "--target", "logs", "-m", "40", "-o", "own.cholqr", "--json")
    assert json.loads(told)["objective"]["value"] == model.objective_
    command("predict", "python.cholqr", "rows.csv", "-o", "out.csv")
    want = model.predict(esol[0], True)
    assert_allclose(pd.read_csv(tmp_path / "out.csv")[["mean", "sd"]].T, want, rtol=1e-12)
    loaded = SparseGPRegressor.load(tmp_path / "own.cholqr")
    assert_array_equal(loaded.predict(frame, True), want)
    assert_array_equal(loaded.predict(esol[0], True), want)


def test_errors_are_specific(wave, tmp_path):
    X, y = wave(30)
    for settings, text in [
        ({"kernel": "rfb"}, "did you mean"),
        ({"m": 0}, "at least 1"),
        ({"m": 2.5}, "whole number"),
        ({"method": "best"}, "one of swap"),
        ({"epochs": -1}, "epochs"),
        ({"noise": "low"}, "noise"),
    ]:
        with pytest.raises(cholqr.SettingError, match=text):
            SparseGPRegressor(**settings).fit(X, y)
    with pytest.raises(cholqr.DataError, match=r'(?s)row 1.*"C1CC".*skip_invalid=True'):
        SparseGPRegressor().fit(["CCO", "C1CC", "CCN"], [1, 2, 3])
    with pytest.raises(cholqr.DataError, match="30 rows, and y has 29"):
        SparseGPRegressor().fit(X, y[1:])
    (tmp_path / "bad").write_text("not a model")
    with pytest.raises(cholqr.SavedFileError, match="not a cholqr model"):
        SparseGPRegressor.load(tmp_path / "bad")


def test_numpy_flags_and_whole_floats_are_settings(wave):
    summary = SparseGPRegressor(10.0, calibrate=np.True_).fit(*wave(50)).summary_
    assert summary["m"] == 10 and summary["calibration"]
    assert Nystroem(kernel_params={"gamma": None}, n_components=5).fit(wave(50)[0]).unexplained_ < 1
    with pytest.raises(cholqr.SettingError, match="not positive semidefinite"):
        Nystroem("sigmoid").fit(wave(50)[0])


def test_skipped_rows_are_counted_and_keep_their_numbers():
    smiles = ["C1CC", "CCO", "CCN", "CCC", "c1ccccc1"]
    with pytest.warns(cholqr.DataWarning, match="1 rows cannot be read"):
        model = SparseGPRegressor(skip_invalid=True).fit(smiles, [1, 2, 3, 4, 5])
    assert_array_equal(model.inducing_indices_, [1, 2, 3, 4])
    with pytest.warns(cholqr.DataWarning, match="1 of 5 rows"):
        assert_array_equal(np.isnan(model.predict(smiles)), [True] + [False] * 4)


def test_progress_shows_when_asked(wave, capsys):
    SparseGPRegressor(10).fit(*wave(100))
    assert capsys.readouterr().err == ""
    SparseGPRegressor(10, progress=True).fit(*wave(100))
    assert "100 rows, m = 10" in capsys.readouterr().err
