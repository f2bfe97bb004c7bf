"""Held-out errors behind the default kernels and the advice on models."""

from harness import SETS, Bench, Json, publish, table

MOLECULES = "tanimoto + vertex_histogram(similarity=minmax)"
KERNEL_TRIALS = {
    ("esol", "thrombin", "lipophilicity", "solubility"): [
        MOLECULES,
        "tanimoto",
        "wl",
        "shortest_path",
    ],
    ("silhouettes", "microbiome"): ["chi2", "minmax", "intersection", "hellinger"],
    ("gb1",): ["substitution", "hamming", "spectrum"],
    ("proteins", "peptides"): ["composition", "spectrum(k=2)", "gapped"],
    ("kin40k", "sarcos", "abalone", "boston"): ["rbf", "matern52", "matern32"],
}
SMALL = {"boston": 32, "abalone": 32, "microbiome": 64, "mutag": 16}


def scores(test: Json) -> str:
    return f"{test['smse']:.3f} / {test['snlp']:.2f} / {100 * test['coverage95']:.0f}"


def fit(bench: Bench, name: str, *options: object) -> Json:
    return bench.json("fit", *SETS[name], "-m", SMALL.get(name, 128), *options)


def kernels(bench: Bench) -> None:
    tables = []
    for names, trials in KERNEL_TRIALS.items():
        rows = []
        for kernel in trials:
            fits = [fit(bench, name, "--kernel", kernel) for name in names]
            rows.append([f"`{kernel}`", *(f"{f['test']['smse']:.3f}" for f in fits)])
        tables.append(table(["kernel", *names], rows))
    publish("kernels.md", "kernels", "\n\n".join(tables))


def objectives(bench: Bench) -> None:
    rows, wins = [], [0, 0]
    for name in SETS:
        tight, plain = (
            fit(bench, name, "--objective", o)["test"] for o in ("tight", "variational")
        )
        wins = [won + (tight[f] < plain[f]) for won, f in zip(wins, ("smse", "snlp"), strict=True)]
        rows.append([name, SMALL.get(name, 128), scores(tight), scores(plain)])
    verdict = f"`tight` has the lower SMSE on {wins[0]} sets, and the lower SNLP on {wins[1]}."
    publish(
        "models.md",
        "objectives",
        table(["set", "m", "`tight`", "`variational`"], rows) + f"\n\n{verdict}",
    )


CHOICES = {
    "no option": "first; the exact GP up to 4,096 rows",
    "-m M": "prediction must be cheap, or you want the set",
    "-m M --objective variational": "comparing with other tools",
    "-m M --objective projected": "only the means matter",
    "-m M --objective projected --calibrate": "means come first, and rows are independent",
    "-m M --objective fitc": "the noise varies over the inputs",
    "-m M --objective pitc": "rows come in related groups",
    "-m M --free-inputs": "the inputs are vectors",
    "-m M --free-inputs --objective fitc": "the same, with uneven noise (SPGP)",
}


def choices(bench: Bench) -> None:
    names, vectors, rows = ["thrombin", "silhouettes", "kin40k", "abalone", "boston"], 2, []
    for options, when in CHOICES.items():
        cells = []
        for at, name in enumerate(names):
            if "--free-inputs" in options and at < vectors:
                cells.append("")
            elif options == "no option":
                cells.append(scores(bench.json("fit", *SETS[name])["test"]))
            else:
                cells.append(scores(fit(bench, name, *options.split()[2:])["test"]))
        rows.append([options if options == "no option" else f"`{options}`", when, *cells])
    publish("models.md", "choices", table(["options", "choose it when", *names], rows))


def predictors(bench: Bench) -> None:
    names, model = ["thrombin", "silhouettes"], bench.scratch / "model"
    rows = {way: [f"`{way}`"] for way in ("dtc", "sor", "sod", "fitc", "pitc", "bcm", "augmented")}
    for name in names:
        fit(bench, name, "-o", model)
        for way, row in rows.items():
            options = ("--predictor", way, "--train", SETS[name][0])
            row.append(scores(bench.json("evaluate", model, *SETS[name], *options)))
    publish("models.md", "predictors", table(["predictor", *names], rows.values()))


def calibration(bench: Bench) -> None:
    ways = [(), ("--calibrate", "loo"), ("--calibrate", "holdout")]
    rows = [
        [
            name,
            f"`{objective}`",
            *(scores(fit(bench, name, "--objective", objective, *way)["test"]) for way in ways),
        ]
        for name in ("thrombin", "lipophilicity", "silhouettes", "kin40k", "boston")
        for objective in ("tight", "projected")
    ]
    publish(
        "models.md", "calibration", table(["set", "objective", "none", "`loo`", "`holdout`"], rows)
    )


PARTS = [kernels, objectives, choices, predictors, calibration]
