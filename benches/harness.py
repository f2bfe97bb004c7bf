"""What the benchmark scripts share: the data sets, running the command, and writing tables."""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
    "abalone": ("abalone.csv", "--target", "rings", *HOLDOUT),
    "boston": ("boston.csv", "--target", "medv", *HOLDOUT),
}


@dataclass(frozen=True)
class Run:
    """One finished process."""

    output: str
    seconds: float
    peak_bytes: int


def measure(command: Sequence[object], folder: Path) -> Run:
    """Runs a command to its end, and stops the benchmark if it fails."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        start = time.perf_counter()
        child = subprocess.Popen(
            [str(part) for part in command], cwd=folder, stdout=out, stderr=err
        )
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        child.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if child.returncode:
            sys.exit(f"{command} failed:\n{err.read().decode()}")
        return Run(out.read().decode(), seconds, usage.ru_maxrss * 1024)


class Bench:
    """The command, a data folder, and a scratch folder."""

    def __init__(self, description: str | None, parts: Iterable[str]) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--data", type=Path, required=True, help="the folder of data sets")
        parser.add_argument("--bin", type=Path, help="the command [default: a fresh release build]")
        parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
        options = parser.parse_args()
        if options.bin is None:
            subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
        self.data: Path = options.data.resolve()
        self.binary: Path = (options.bin or ROOT / "target/release/cholqr").resolve()
        self.parts: list[str] = options.only
        self._scratch = tempfile.TemporaryDirectory()
        self.scratch = Path(self._scratch.name)

    def run(self, *arguments: object) -> Run:
        return measure([self.binary, *arguments], self.data)

    def json(self, *arguments: object) -> Json:
        result: Json = json.loads(self.run(*arguments, "--json").output)
        return result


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
    return f"{os.cpu_count()} cores of an {model.group(1) if model else platform.processor()} ({vectors})"
