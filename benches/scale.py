"""Rates of the inner operations, and how time and memory grow."""

import json

from harness import Bench, publish, table

PAGE = "benchmarks.md"


def rates(bench: Bench) -> None:
    publish(PAGE, "rates", bench.rust("rates").output.strip())


def growth(bench: Bench) -> None:
    cases: list[tuple[int, int, tuple[str, ...]]] = [
        *((n, 256, ()) for n in (1000, 10_000, 100_000, 1_000_000)),
        *((100_000, m, ()) for m in (64, 128, 512)),
        (100_000, 256, ("--max-memory", "150M")),
    ]
    rows = []
    for n, m, more in cases:
        run = bench.run("fit", bench.synthetic(n), "--target", "y", "-m", m, "--json", *more)
        fit = json.loads(run.output)
        figures = (
            f"{run.seconds:.1f}",
            f"{run.peak_bytes / 1e6:.0f}",
            f"{fit['objective']['value'] / n:.3f}",
        )
        rows.append([f"{n:,}", m, f"`{' '.join(more)}`" if more else "", *figures])
    publish(PAGE, "growth", table(["n", "m", "option", "seconds", "peak MB", "F / n"], rows))


def screening(bench: Bench) -> None:
    """A million molecules: enamine50k over and over."""
    header, *lines = (bench.data / "enamine50k.csv").read_text().splitlines(keepends=True)
    library, model = bench.scratch / "library.csv", bench.scratch / "model"
    library.write_text(header + "".join((lines * 21)[:1_000_000]))
    bench.run("fit", "enamine50k.csv", "--target", "score", "-m", 256, "--epochs", 1, "-o", model)
    runs = {
        "parsing alone": bench.rust("probe", "parse", library),
        "`predict`, default kernel, m = 256": bench.run(
            "predict", model, library, "-o", bench.scratch / "scores.csv"
        ),
    }
    parsing = runs["parsing alone"].seconds
    rows = (
        [name, f"{run.seconds:.1f}", f"{run.seconds / parsing:.2f}", f"{run.peak_bytes / 1e6:.0f}"]
        for name, run in runs.items()
    )
    publish(PAGE, "screening", table(["work", "seconds", "over parsing", "peak MB"], rows))


PARTS = [rates, growth, screening]
