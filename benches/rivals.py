"""Other tools on the same work, in the same run."""

import sys

from harness import ROOT, Bench, measure, publish, table
from papers import KIN40K_FIXED

PAGE = "benchmarks.md"
KIN40K = "kin40k_train.csv"


def graph_kernels(bench: Bench) -> None:
    rows = []
    for kernel in ("wl", "shortest_path"):
        theirs = float(bench.peer("molecules", "molecules.py", kernel, "thrombin.csv").output)
        arguments = ("kernel", "thrombin.csv", "--kernel", kernel, "-o", bench.scratch / "K.npy")
        ours = min(bench.run(*arguments).seconds for _ in range(3))
        rows.append(
            [
                f"`{kernel}`, SMILES to the thrombin matrix",
                f"GraKeL {theirs:.1f} s",
                f"{ours:.2f} s",
                f"{theirs / ours:.0f}",
            ]
        )
    theirs = float(bench.peer("molecules", "molecules.py", "tanimoto", "enamine50k.csv").output)
    ours = float(bench.rust("probe", "tanimoto", "enamine50k.csv").output)
    rates = f"RDKit {theirs / 1e6:.2f} M pairs/s", f"{ours / 1e6:.0f} M pairs/s"
    rows.append(["`tanimoto` blocks on enamine50k", *rates, f"{ours / theirs:.0f}"])
    publish(PAGE, "graph_kernels", table(["work", "peer", "cholqr", "times faster"], rows))


def libraries(bench: Bench) -> None:
    ours, value = map(float, bench.rust("probe", "gradient", KIN40K).output.split())
    peak = bench.run(
        "fit", KIN40K, "--target", "y", "-m", 256, "--objective", "variational"
    ).peak_bytes
    rows = [["cholqr", f"{value:.1f}", f"{1000 * ours:.0f}", "1", f"{peak / 1e6:.0f}", "1"]]
    for name in ("GPflow", "GPyTorch", "GPy"):
        timed = bench.peer(name.lower(), "sparse_gp.py", name, "time", KIN40K)
        seconds, value = map(float, timed.output.split()[-2:])
        theirs = bench.peer(name.lower(), "sparse_gp.py", name, "fit", KIN40K).peak_bytes
        time = f"{1000 * seconds:.0f}", f"{seconds / ours:.1f}"
        rows.append([name, f"{value:.1f}", *time, f"{theirs / 1e6:.0f}", f"{theirs / peak:.0f}"])
    header = ["tool", "F", "ms for F and gradient", "over ours", "peak MB of a fit", "over ours"]
    publish(PAGE, "libraries", table(header, rows))


def pivoting(bench: Bench) -> None:
    rows = []
    for data in (KIN40K, bench.synthetic(100_000)):
        for method in ("rpcholesky", "variance"):
            script = ROOT / "benches/peers/pivoting.py"
            theirs = float(measure([sys.executable, script, method, data], bench.data).output)
            options = (
                "--kernel",
                KIN40K_FIXED,
                "--noise",
                0.05,
                "--fixed",
                "--objective",
                "variational",
            )
            arguments = (
                "compare",
                data,
                "--target",
                "y",
                "--test",
                KIN40K if data == KIN40K else data,
            )
            runs = bench.json(*arguments, *options, "--methods", method, "-m", 256, "--repeats", 3)[
                "runs"
            ]
            ours = min(
                next(
                    at["seconds"]
                    for at in run["course"]
                    if at["objective"] <= run["objective"] + 1e-3
                )
                for run in runs
            )
            n = 10_000 if data == KIN40K else 100_000
            rows.append(
                [
                    f"`{method}`",
                    f"{n:,}",
                    f"{1000 * theirs:.0f}",
                    f"{1000 * ours:.0f}",
                    f"{theirs / ours:.1f}",
                ]
            )
    publish(
        PAGE, "pivoting", table(["method", "n", "NumPy, ms", "cholqr, ms", "times faster"], rows)
    )


PARTS = [graph_kernels, libraries, pivoting]
