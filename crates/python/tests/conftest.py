import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def esol():
    with open(ROOT / "fixtures/esol.csv", newline="") as file:
        rows = list(csv.DictReader(file))[:300]
    return [row["smiles"] for row in rows], np.array([float(row["logs"]) for row in rows])


@pytest.fixture(scope="session")
def wave():
    def make(rows, seed=0):
        rng = np.random.default_rng(seed)
        X = rng.uniform(0, 3, (rows, 3))
        return X, 2 + np.sin(2 * X[:, 0]) * X[:, 1] + 0.1 * rng.standard_normal(rows)

    return make


@pytest.fixture
def command(tmp_path):
    def run(*arguments):
        program = Path(sys.executable).with_name("cholqr")
        done = subprocess.run([program, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
