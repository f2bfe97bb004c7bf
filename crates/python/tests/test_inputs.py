import json
import pickle
from decimal import Decimal

import cholqr
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from cholqr import SparseGPRegressor
from numpy.testing import assert_allclose, assert_array_equal
from rdkit import Chem
from scipy import sparse
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import cross_val_score

KEPT = {"noise": 0.1, "fixed": True, "method": "keep", "start_rows": range(12)}


def outcome(X, y, new=None, **settings):
    model = SparseGPRegressor(**settings).fit(X, y)
    return np.array(model.predict(X if new is None else new, return_std=True))


def test_any_order_or_type_of_array_gives_one_result(wave):
    X, y = wave(60)
    X = np.round(20 * X)
    want = outcome(X, y, m=10)
    padded = np.repeat(X, 2, axis=0)[::2]
    forms = [np.asfortranarray(X), padded, X.tolist(), pd.DataFrame(X), sparse.coo_array(X)]
    for form in forms + [X.astype(t) for t in (np.float32, np.uint8, ">i4", object)]:
        assert_array_equal(outcome(form, y, m=10), want)
        assert_array_equal(outcome(X, y, form, m=10), want)


def test_wide_sparse_counts_equal_dense_ones():
    rng = np.random.default_rng(0)
    X = rng.poisson(0.05, (60, 400))
    y = X[:, :100].sum(axis=1)
    want = outcome(X, y, kernel="minmax", **KEPT)
    for form in (sparse.csr_matrix(X), sparse.csc_array(X)):
        assert_allclose(outcome(form, y, **KEPT), want, atol=1e-10)
        assert_allclose(outcome(form, y, X, **KEPT), want, atol=1e-10)


def test_mixed_frames_equal_the_file_and_are_matched_by_name(esol, command, tmp_path):
    smiles, logs = esol[0][:80], esol[1][:80]
    columns = {"smiles": smiles, "heat": np.arange(80.0) % 7, "lab": ["a", "b"] * 40}
    pd.DataFrame({**columns, "y": logs}).to_csv(tmp_path / "rows.csv", index=False)
    kernel = "tanimoto + rbf"
    told = command("fit", "rows.csv", "--target", "y", "-m", "15", "--kernel", kernel, "--json")
    frames = [pd.DataFrame(columns), pd.DataFrame(columns).convert_dtypes(), pl.DataFrame(columns)]
    for frame in [*frames, pd.DataFrame(columns).astype({"lab": "category"})]:
        model = SparseGPRegressor(15, kernel=kernel).fit(frame, logs)
        assert model.objective_ == json.loads(told)["objective"]["value"]
        assert_array_equal(model.predict(frame[["lab", "smiles", "heat"]]), model.predict(frame))
    with pytest.raises(cholqr.DataError, match='no column "heat"'):
        model.predict(frame[["lab", "smiles"]])


def test_a_missing_value_in_a_frame_is_named():
    for frame in (
        pd.DataFrame({"a": [1, None, 3]}, dtype="Int64"),
        pl.DataFrame({"a": [1, None, 3]}),
    ):
        with pytest.raises(cholqr.DataError, match='row 1: column "a"'):
            SparseGPRegressor().fit(frame, [1, 2, 3])


def test_rdkit_molecules_equal_their_smiles(esol):
    smiles, logs = esol
    molecules = [Chem.MolFromSmiles(text) for text in smiles]
    want = outcome(smiles, logs, **KEPT)
    forms = [molecules, np.array(smiles), pd.Series(smiles), pd.DataFrame({"mol": molecules})]
    for form in forms:
        assert_allclose(outcome(form, logs, **KEPT), want, atol=1e-10)


def test_sequences_are_told_from_smiles():
    rng = np.random.default_rng(0)
    peptides = ["".join(rng.choice(list("ACDEKLNS"), rng.integers(3, 12))) for _ in range(120)]
    charge = [(p.count("K") - p.count("D")) / len(p) for p in peptides]
    model = SparseGPRegressor(40).fit(peptides, charge)
    assert model.kernel_.startswith("composition") and model.score(peptides, charge) > 0.99


def test_networkx_graphs_equal_json_lines(command, tmp_path):
    graphs = [nx.gnp_random_graph(4 + at % 6, 0.5, seed=at) for at in range(40)]
    for graph in graphs:
        nx.set_node_attributes(graph, {node: node % 3 for node in graph}, "label")
    sizes = [graph.number_of_edges() for graph in graphs]
    records = [
        {"nodes": [node % 3 for node in graph], "edges": list(graph.edges), "y": size}
        for graph, size in zip(graphs, sizes, strict=True)
    ]
    (tmp_path / "graphs.jsonl").write_text("\n".join(map(json.dumps, records)))
    told = json.loads(command("fit", "graphs.jsonl", "--target", "y", "--kernel", "wl", "--json"))
    renamed = [nx.relabel_nodes(graph, lambda node: f"n{node}") for graph in graphs]
    model = SparseGPRegressor(kernel="wl").fit(renamed, sizes)
    assert model.objective_ == told["objective"]["value"]
    with pytest.raises(cholqr.DataError, match="row 1 is not an undirected graph"):
        model.predict([graphs[0], nx.DiGraph()])
    other = nx.Graph()
    other.add_node(0, element="C")
    with pytest.warns(cholqr.DataWarning, match="element"):
        model.predict([other])


def block(a, b):
    return rbf_kernel(a, b, gamma=0.5)


def test_matrices_and_functions_equal_the_kernel_that_made_them(wave):
    (X, y), (new, _) = wave(300), wave(9, seed=1)
    own = SparseGPRegressor(kernel=f"rbf(lengthscale=1, variance={y.var()})", **KEPT).fit(X, y)
    want = own.predict(new, True)
    model = pickle.loads(pickle.dumps(SparseGPRegressor(kernel=block, **KEPT).fit(X, y)))
    assert_allclose(model.predict(new, True), want, atol=1e-8)
    covariances = [fitted.predict(new, return_cov=True)[1] for fitted in (model, own)]
    assert_allclose(*covariances, atol=1e-8)

    model = SparseGPRegressor(kernel="precomputed", **KEPT).fit(block(X, X), y)
    for columns in (X, X[model.inducing_indices_]):
        assert_allclose(model.predict(block(new, columns)), want[0], atol=1e-8)
        got = model.predict(block(new, columns), True, diagonal=np.ones(9))
        assert_allclose(got, want, atol=1e-8)
    with pytest.raises(cholqr.SettingError, match="diagonal"):
        model.predict(block(new, X), True)
    assert cross_val_score(SparseGPRegressor(60, kernel="precomputed"), block(X, X), y).min() > 0.9


def test_a_function_takes_any_objects():
    sets = [frozenset(range(at % 9, at % 9 + 1 + at % 5)) for at in range(45)]
    sizes = [len(items) for items in sets]
    model = SparseGPRegressor(kernel=lambda a, b: [[1 + len(p & q) for q in b] for p in a])
    assert model.fit(sets, sizes).score(sets, sizes) > 0.8


@pytest.mark.parametrize("m", [10, "all"])
def test_a_faulty_kernel_is_named_with_its_rows(wave, m):
    X, y = wave(40)
    for (above, below), text in [
        ((0.9, 0.1), "not symmetric.* rows 3 and 7"),
        ((np.nan, np.nan), "(NaN|finite).* rows (3 and 7|7 and 3)"),
        ((5.0, 5.0), r"not positive semidefinite.* row \d+"),
    ]:
        K = block(X, X)
        K[3, 7], K[7, 3] = above, below
        with pytest.raises(cholqr.DataError, match=text):
            SparseGPRegressor(m, kernel="precomputed").fit(K, y)
        with pytest.raises(cholqr.DataError, match=text):
            SparseGPRegressor(m, kernel=lambda a, b, K=K: K[np.ix_(a, b)]).fit(np.arange(40), y)


def test_an_exception_in_a_kernel_function_reaches_the_caller(wave):
    calls = iter(range(12))

    def failing(a, b):
        if next(calls, None) is None:
            raise KeyError("out of calls")
        return block(a, b)

    with pytest.raises(KeyError, match="out of calls"):
        SparseGPRegressor(20, kernel=failing).fit(*wave(100))


def test_fields_of_records_are_read_as_they_are(wave):
    X, y = wave(60)
    records = np.zeros(60, [("id", "i4"), ("x", "f8", 3), ("y", "f8"), ("flag", "i1")])
    records["x"], records["y"] = X, y
    assert_array_equal(outcome(records["x"], records["y"], m=10), outcome(X, y, m=10))


def test_a_category_does_not_depend_on_its_dtype():
    codes = np.arange(40) % 2
    for fitted, given in [(codes * 1.0, codes), (codes, codes * 1.0), (codes > 0, codes > 0)]:
        frame = pd.DataFrame({"k": pd.Categorical(fitted)})
        want = outcome(frame, codes)
        assert_array_equal(outcome(frame, codes, pd.DataFrame({"k": given})), want)


def test_dates_decimals_and_categorical_smiles(esol):
    days = pd.date_range("2026-01-01", periods=30)
    y = np.sin(np.arange(30) / 5)
    want = outcome(pd.DataFrame({"t": days}), y)
    for times in (days.tz_localize("UTC"), days.date, [Decimal(t.timestamp()) for t in days]):
        assert_array_equal(outcome(pd.DataFrame({"t": times}), y), want)
    frame = pd.DataFrame({"smiles": pd.Categorical(esol[0][:30])})
    assert_array_equal(outcome(frame, y), outcome(esol[0][:30], y))
    with pytest.raises(TypeError, match="column 'lists'"):
        outcome(pd.DataFrame({"lists": [[1, 2]] * 30}), y)


def test_names_decide_wherever_both_sides_have_them(wave):
    X, y = wave(80)
    for names, kernel in [("abc", block), (["column1", "column2", "column3"], None)]:
        frame = pd.DataFrame(X, columns=list(names))
        got = outcome(frame, y, frame.iloc[:, ::-1], m=10, kernel=kernel)
        assert_array_equal(got, outcome(frame, y, m=10, kernel=kernel))
    targets = pd.DataFrame({"u": y, "v": 100 - y})
    model = SparseGPRegressor(30).fit(X, targets).partial_fit(X, targets[["v", "u"]])
    assert model.score(X, targets) > 0.95


@pytest.mark.filterwarnings("ignore::cholqr.DataWarning")
@pytest.mark.parametrize("columns", ["column2, column3, column1", "column3, column1"])
def test_a_loaded_model_reads_an_array_as_before(wave, tmp_path, columns):
    X, y = wave(80)
    model = SparseGPRegressor(10, kernel=f"rbf(columns=[{columns}])").fit(X, y)
    model.save(tmp_path / "model")
    assert_array_equal(SparseGPRegressor.load(tmp_path / "model").predict(X), model.predict(X))
