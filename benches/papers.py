"""The experiments of Cao et al. 2013, with this project's methods beside the published ones."""

from statistics import mean, stdev
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from harness import DOCS, SETS, Bench, Json, publish, table

PAGE = "benchmarks.md"
VARIATIONAL = ("--objective", "variational")
MAIN = ["swap", "cholqr", "titsias:512", "titsias:16", "ivm", "random"]
OTHERS = [
    *("cholqr:64", "cholqr-optimised", "cholqr-adaptive", "titsias-variance", "csi"),
    *("smola-bartlett", "seeger", "matching-pursuit", "variance", "rpcholesky"),
]
KERNELS = {"thrombin": "graph14", "silhouettes": "intersection", "kin40k": "rbf", "abalone": "rbf"}
SIZES = {"thrombin": 64, "silhouettes": 64, "kin40k": 128, "abalone": 32}
KIN40K_FIXED = "rbf(variance=1.5, lengthscale=[3, 3, 1.6, 1.8, 1.7, 1.4, 1.4, 2])"


def compare(bench: Bench, name: str, methods: list[str], *options: object) -> list[Json]:
    arguments = (*SETS[name], *VARIATIONAL, "--methods", ",".join(methods), *options)
    runs: list[Json] = bench.json("compare", *arguments)["runs"]
    return runs


def save(figure: Any, name: str) -> None:
    with plt.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(DOCS / "plots" / f"{name}.svg", metadata={"Date": None, "Creator": None})


def panels(count: int) -> tuple[Any, Any]:
    figure, axes = plt.subplots(
        1, count, figsize=(max(6.5, 4.2 * count), 3.6), layout="constrained"
    )
    for axis in np.atleast_1d(axes):
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def course(run: Json, field: str) -> tuple[list[float], list[float]]:
    return [at["seconds"] for at in run["course"]], [at[field] for at in run["course"]]


def methods(bench: Bench) -> None:
    """Every method with learned hyperparameters: the paper's figure 3 and its rejection rates."""
    runs = {}
    for name, kernel in KERNELS.items():
        options = ("--kernel", kernel, "-m", SIZES[name], "--repeats", 3, "--time-limit", 6)
        runs[name] = compare(bench, name, MAIN + OTHERS, *options)

    def of(name: str, method: str, field: str) -> list[Any]:
        return [run[field] for run in runs[name] if run["method"] == method]

    def cell(name: str, method: str) -> str:
        value, error, seconds = (
            mean(of(name, method, f)) for f in ("objective", "smse", "seconds")
        )
        best = value == min(mean(of(name, other, "objective")) for other in MAIN + OTHERS)
        shown = f"{value:.0f} ± {stdev(of(name, method, 'objective')):.0f}"
        cut = "†" if "time_limit" in of(name, method, "stop") else ""
        return f"{f'**{shown}**' if best else shown} / {error:.3f} / {seconds:.2g} s{cut}"

    header = ["method", *(f"{name}, m = {SIZES[name]}" for name in runs)]
    rows = ([f"`{method}`", *(cell(name, method) for name in runs)] for method in MAIN + OTHERS)
    publish(PAGE, "methods", table(header, rows))

    figure, axes = panels(2)
    for axis, name in zip(axes, ("thrombin", "silhouettes"), strict=True):
        for method in MAIN:
            first = next(run for run in runs[name] if run["method"] == method)
            axis.plot(*course(first, "smse"), marker=".", label=method)
        axis.set(
            xscale="log",
            xlabel="training time (s)",
            ylabel="test SMSE",
            title=f"{name}, m = {SIZES[name]}",
        )
    axes[0].legend(frameon=False, fontsize="small")
    save(figure, "time")


def rejections(bench: Bench) -> None:
    rows = []
    for name, kernel in KERNELS.items():
        options = (*SETS[name], *VARIATIONAL, "--kernel", kernel, "--method", "cholqr", "-m")
        cells = []
        for m in (16, 64):
            first, whole = (bench.json("fit", *options, m, *more) for more in (("--epochs", 1), ()))
            cells += [f"{1 - fit['swaps'] / fit['candidates']:.0%}" for fit in (first, whole)]
        rows.append([name, *cells])
    header = [
        "set",
        *(f"m = {m}, {span}" for m in (16, 64) for span in ("first epoch", "whole fit")),
    ]
    publish(PAGE, "rejections", table(header, rows))


def race(bench: Bench) -> None:
    """At fixed hyperparameters, how soon `swap` reaches what the others end with."""
    fixed = ("--kernel", KIN40K_FIXED, "--noise", 0.05, "--fixed", "-m", 256, "--repeats", 3)
    # An epoch of cholqr is 60 attempts, so 22 are the fewest that make 5m.
    runs = compare(bench, "kin40k", ["cholqr"], *fixed, "--tolerance", 0, "--epochs", 22)
    runs += compare(
        bench, "kin40k", [m for m in MAIN if m != "cholqr"], *fixed, "--tolerance", 1e-3
    )
    swaps, rows = [run for run in runs if run["method"] == "swap"], []
    for method in MAIN[1:4]:
        own = [run for run in runs if run["method"] == method]
        matched = [
            next(at["seconds"] for at in swap["course"] if at["objective"] <= run["objective"])
            for run, swap in zip(own, swaps, strict=True)
        ]
        value, seconds = (mean(run[field] for run in own) for field in ("objective", "seconds"))
        rows.append(
            [
                f"`{method}`",
                f"{value:.0f}",
                f"{seconds:.2f}",
                f"{mean(matched):.3f}",
                f"{seconds / mean(matched):.0f}",
            ]
        )
    value, seconds = (mean(run[field] for run in swaps) for field in ("objective", "seconds"))
    rows.append(["`swap`", f"{value:.0f}", f"{seconds:.2f}", "", ""])
    publish(
        PAGE,
        "race",
        table(["method", "final F", "seconds", "`swap` is there after", "times sooner"], rows),
    )

    figure, axis = panels(1)
    for method in MAIN:
        seconds_so_far, values = course(
            next(run for run in runs if run["method"] == method), "objective"
        )
        (line,) = axis.plot(seconds_so_far, values, marker="o", markevery=[-1], label=method)
        line.set_linewidth(2.5 if method == "swap" else 1.2)
    axis.set(
        xscale="log", ylim=(20000, 48000), xlabel="training time (s)", ylabel="F (lower is better)"
    )
    axis.set_title("KIN40K, m = 256, fixed hyperparameters")
    axis.legend(frameon=False, fontsize="small")
    save(figure, "race")


def snelson(bench: Bench) -> None:
    """From the leftmost points as the start: the paper's figure 4."""
    whole = np.loadtxt(bench.data / "snelson.csv", delimiter=",", skiprows=1)
    data, start, model = (bench.scratch / name for name in ("snelson.csv", "start.txt", "model"))
    ways = {
        "`swap`": ("--method", "swap"),
        "`cholqr`": ("--method", "cholqr"),
        "the start, with hyperparameters tuned": ("--method", "keep"),
        "free inputs from the start": ("--method", "keep", "--free-inputs"),
        "`swap`, `projected`": ("--method", "swap", "--objective", "projected"),
        "`swap`, `fitc`": ("--method", "swap", "--objective", "fitc"),
        "free inputs from the start, `fitc` (SPGP)": (
            "--method",
            "keep",
            "--free-inputs",
            "--objective",
            "fitc",
        ),
    }
    rows = {name: [name] for name in (*ways, "the exact GP")}
    figure, axes = panels(2)
    for axis, points, m in zip(axes, (whole, whole[::10]), (15, 10), strict=True):
        np.savetxt(data, points, delimiter=",", header="x,y", comments="")
        clump = np.argsort(points[:, 0])[:m]
        np.savetxt(start, clump, "%d")
        rows["the exact GP"].append(
            f"{bench.json('fit', data, '--target', 'y', '-m', 'all')['objective']['value']:.2f}"
        )
        for name, options in reversed(ways.items()):
            objective = () if "--objective" in options else VARIATIONAL
            fit = bench.json(
                "fit",
                data,
                "--target",
                "y",
                "--start-rows",
                start,
                "-o",
                model,
                *objective,
                *options,
            )
            rows[name].append(f"{fit['objective']['value']:.2f}")
        grid = np.linspace(-0.5, 6.5, 141)
        np.savetxt(data, grid, header="x", comments="")
        _, centre, sd = np.loadtxt(
            bench.run("predict", model, data).output.splitlines()[1:], delimiter=","
        ).T
        axis.fill_between(grid, centre - 2 * sd, centre + 2 * sd, alpha=0.2)
        axis.plot(grid, centre)
        axis.plot(*points.T, ".", color="grey", markersize=3)
        axis.plot(points[clump, 0], np.full(m, 2.0), "|", color="black", label="start")
        axis.plot(*points[fit["inducing_rows"]].T, "o", markersize=5, label="chosen by swap")
        axis.set(xlabel="x", title=f"{len(points)} points, m = {m}")
    axes[0].legend(frameon=False, fontsize="small", loc="lower right")
    save(figure, "snelson")
    publish(PAGE, "snelson", table(["F", "200 points, m = 15", "20 points, m = 10"], rows.values()))


def gains(bench: Bench) -> None:
    """Exact against approximate gains: the paper's figure 1."""
    both = np.loadtxt(bench.rust("probe", "gains", "snelson.csv").output.splitlines())
    ranks = (-both).argsort(axis=0).argsort(axis=0) + 1
    figure, axes = panels(2)
    for axis, values, what in zip(axes, (both, ranks), ("gain", "rank"), strict=True):
        axis.axline((0, 0), slope=1, color="grey", linewidth=0.5)
        axis.plot(*values.T, ".")
        axis.set(xlabel=f"exact {what}", ylabel=f"approximate {what}")
    save(figure, "gains")
    share = both[both[:, 1].argmax(), 0] / both[:, 0].max()
    correlation = np.asarray(np.corrcoef(ranks.T))[0, 1]
    text = f"The rank correlation is {correlation:.3f}. The candidate that is ranked first has "
    text += f"{share:.1%} of the best exact gain."
    publish(PAGE, "gains", text)


PARTS = [race, methods, snelson, gains, rejections]
