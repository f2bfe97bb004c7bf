"""The examples run, and the interface equals its snapshot."""

import csv
import inspect
import re
import subprocess
import sys

import cholqr
import pytest


@pytest.fixture
def checkout(root, tmp_path, monkeypatch):
    (tmp_path / "fixtures").symlink_to(root / "fixtures")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def output_of(*command):
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_python_examples_run(root, checkout, page):
    blocks = re.findall(r"```python\n(.*?)```", (root / page).read_text(), re.DOTALL)
    assert blocks
    output_of("-c", "\n".join(blocks))


def test_active_learning_finds_far_more_than_chance(root, checkout):
    assert int(output_of(root / "examples/active_learning.py").split()[0]) >= 25


def test_gpflow_starts_from_our_value_and_improves_it(root, checkout):
    pytest.importorskip("gpflow")
    lines = output_of(root / "examples/gpflow_start.py").splitlines()[-3:]
    ours, start, end = (float(line.split()[-1]) for line in lines)
    assert start == pytest.approx(ours, abs=1) and end < start


def test_the_workflow_finds_the_hits_of_one_pass(root, checkout, command):
    output_of("-m", "snakemake", "--snakefile", root / "examples/Snakefile", "--cores", "2")
    whole = command("predict", "screen/model.cholqr", "fixtures/esol.csv", "--top", "20")
    got, want = (
        [float(row["mean"]) for row in csv.DictReader(text.splitlines())]
        for text in ((checkout / "screen/hits.csv").read_text(), whole)
    )
    assert got == pytest.approx(want, rel=1e-9) and len(got) == 20


def signature(name, function):
    parameters = list(inspect.signature(function).parameters.values())
    for at, parameter in enumerate(parameters):
        place = "keyword" if parameter.kind == parameter.KEYWORD_ONLY else at
        yield f"{name} {place} {parameter.replace(annotation=parameter.empty)}"


def interface(wave):
    for name in cholqr.__all__:
        item = getattr(cholqr, name)
        if not inspect.isclass(item):
            yield from signature(name, item)
        elif issubclass(item, Exception):
            yield from (f"{name} is a {base.__name__}" for base in item.__bases__)
        else:
            for method in vars(item):
                # scikit-learn adds the set_*_request methods.
                if method == "__init__" or not method.startswith(("_", "set_")):
                    yield from signature(f"{name}.{method}", getattr(item, method))
            fitted = vars(item().fit(*wave(120)))
            yield from (f"{name}.{key}" for key in fitted if key.endswith("_"))


def test_the_interface_equals_its_snapshot(root, wave):
    now, saved = (
        set(interface(wave)),
        set((root / "fixtures/api/python.txt").read_text().splitlines()),
    )
    assert not saved - now, "users rely on these"
    assert not now - saved, "if these are meant for good, add them:\n" + "\n".join(
        sorted(now - saved)
    )
