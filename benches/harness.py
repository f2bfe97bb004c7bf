"""What the benchmark scripts share: the data sets, running the command, and writing tables."""

import json
import os
import platform
import re
import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
Json = dict[str, Any]

HOLDOUT = ("--holdout", "0.2")
SPLIT = ("--split-column", "split")

# Each set's file, target and test rows. docs/benchmarks.md names the public sources.
SETS: dict[str, tuple[str, ...]] = {
    "esol": ("esol.csv", "--target", "logs", *HOLDOUT),
    "thrombin": ("thrombin.csv", "--target", "pki", *SPLIT),
    "lipophilicity": ("lipophilicity.csv", "--target", "logd", *HOLDOUT),
    "solubility": ("solubility.train.sdf", "--target", "SOL", "--test", "solubility.test.sdf"),
    "enamine50k": ("enamine50k.csv", "--target", "score", *HOLDOUT),
    "mutag": ("MUTAG", "--target", "label", *HOLDOUT),
    "silhouettes": ("silhouettes.csv", "--target", "target", *SPLIT),
    "microbiome": ("microbiome_ph.csv", "--target", "ph", *HOLDOUT),
    "gb1": ("gb1.csv", "--target", "target", *SPLIT),
    "proteins": ("protein_solubility.csv", "--target", "target", *SPLIT),
    "peptides": ("peptide_retention.csv", "--target", "target", *HOLDOUT),
    "kin40k": ("kin40k_train.csv", "--target", "y", "--test", "kin40k_test.csv.gz"),
    "sarcos": ("sarcos_4449.csv", "--target", "torque1", "--columns", "pos1:acc7", *HOLDOUT),
    "abalone": ("abalone.csv", "--target", "rings", "--holdout", "0.25"),
    "boston": ("boston.csv", "--target", "medv", "--holdout", "0.1"),
}


@dataclass(frozen=True)
class Run:
    """One finished process."""

    output: str
    seconds: float
    peak_bytes: int


# Linux reports a child's peak memory as at least its parent's, so a bare interpreter starts it.
LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{time.perf_counter() - start} {usage.ru_maxrss * 1024}", end="")
sys.exit(status != 0)
"""


def measure(command: Sequence[object], folder: Path) -> Run:
    """Runs a command to its end, and stops the benchmark if it fails."""
    launch = [sys.executable, "-S", "-c", LAUNCHER, *map(str, command)]
    done = subprocess.run(launch, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    output, _, usage = done.stdout.rpartition("\n")
    return Run(output, float(usage.split()[0]), int(usage.split()[1]))


def built(*target: str) -> Path:
    """Builds a cargo target, and returns its program."""
    command = ["cargo", "build", "--release", "--locked", "--message-format=json", *target]
    messages = map(json.loads, measure(command, ROOT).output.splitlines())
    return Path([message["executable"] for message in messages if message.get("executable")][-1])


class Bench:
    """The programs under test, a folder of data sets, and a scratch folder."""

    def __init__(self, data: Path, scratch: Path) -> None:
        self.data, self.scratch = data, scratch
        self.binary = built("--bin", "cholqr")

    def run(self, *arguments: object) -> Run:
        return measure([self.binary, *arguments], self.data)

    def json(self, *arguments: object) -> Json:
        result: Json = json.loads(self.run(*arguments, "--json").output)
        return result

    def rust(self, name: str, *arguments: object) -> Run:
        return measure(
            [built("--package", "cholqr-benches", "--bench", name), *arguments], self.data
        )

    def peer(self, environment: str, script: str, *arguments: object) -> Run:
        """Runs a script of benches/peers, with its pinned packages in their own environment."""
        folder, peers = ROOT / "target/peers" / environment, ROOT / "benches/peers"
        if not folder.exists():
            measure([sys.executable, "-m", "venv", folder], ROOT)
        python = folder / "bin/python"
        measure([python, "-m", "pip", "install", "-r", peers / f"{environment}.txt"], ROOT)
        return measure([python, peers / script, *arguments], self.data)

    def synthetic(self, rows: int) -> Path:
        """A table of eight normal inputs, five of which bear on the target."""
        path = self.scratch / f"synthetic{rows}.csv"
        if not path.exists():
            table = np.column_stack(synthetic(rows, 1))
            np.savetxt(path, table, "%.6f", ",", header="a,b,c,d,e,f,g,h,y", comments="")
        return path


def synthetic(rows: int, seed: int) -> tuple[Any, Any]:
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((rows, 8))
    signal = np.sin(X[:, 0] * X[:, 1]) + np.tanh(X[:, 2] - X[:, 3]) + 0.1 * X[:, 4]
    return X, signal + 0.1 * rng.standard_normal(rows)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Replaces what stands between the two markers of `name` in a page of the docs."""
    print(f"{name}\n{text}\n", flush=True)
    path, start, end = DOCS / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    before, found, rest = path.read_text().partition(start)
    if not found or end not in rest:
        sys.exit(f"{path} has no markers for {name}")
    path.write_text(f"{before}{start}\n{text}\n{rest[rest.index(end) :]}")


def hardware() -> str:
    details = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    model = re.search(r"model name\s*: (.*)", details)
    vectors = (
        "AVX-512" if "avx512f" in details else "AVX2" if "avx2" in details else platform.machine()
    )
    name = model.group(1) if model else platform.processor()
    return f"{os.cpu_count()} cores of an {name} ({vectors})"
