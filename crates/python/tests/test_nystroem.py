import cholqr
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import kernel_approximation
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import pairwise_kernels
from sklearn.pipeline import make_pipeline


@pytest.mark.parametrize(
    ("kernel", "values"),
    [("rbf", {}), ("rbf", {"gamma": 2.0}), ("laplacian", {"gamma": 0.3}), ("poly", {"degree": 4})],
)
def test_features_equal_the_dense_formula_and_beat_random_landmarks(wave, kernel, values):
    (X, _), (new, _) = wave(300), wave(10, seed=1)
    ours = cholqr.Nystroem(kernel, n_components=15, **values).fit(X)

    def gram(a, b):
        return pairwise_kernels(a, b, metric=kernel, **values)

    landmarks, features = X[ours.component_indices_], ours.transform(new)
    assert_array_equal(ours.components_, landmarks)
    want = gram(new, landmarks) @ np.linalg.solve(gram(landmarks, landmarks), gram(landmarks, new))
    assert_allclose(features @ features.T, want, rtol=1e-6, atol=1e-8)
    assert_allclose(gram(new, landmarks) @ ours.normalization_.T, features, atol=1e-6)

    def unexplained(transformer):
        return 1 - (transformer.transform(X) ** 2).sum() / np.trace(gram(X, X))

    theirs = kernel_approximation.Nystroem(kernel, n_components=15, random_state=0, **values)
    assert unexplained(ours) == pytest.approx(ours.unexplained_, abs=1e-8)
    assert unexplained(ours) < unexplained(theirs.fit(X))


def test_it_takes_molecules_and_select_agrees(esol):
    smiles, logs = esol
    pipeline = make_pipeline(cholqr.Nystroem("tanimoto", n_components=100), Ridge(0.1))
    assert pipeline.fit(smiles, logs).score(smiles, logs) > 0.7
    chosen = cholqr.select(smiles, m=100, kernel="tanimoto")
    assert_array_equal(pipeline[0].component_indices_, chosen)
