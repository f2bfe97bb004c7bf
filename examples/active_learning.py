"""Finds the least soluble molecules of a library while measuring a tenth of it.

Run it from the root of the repository. Looking a value up stands in for the assay.
"""

import csv

import cholqr
import numpy as np

with open("fixtures/esol.csv", newline="") as file:
    rows = list(csv.DictReader(file))
library = np.array([row["smiles"] for row in rows])
assay = np.array([float(row["logs"]) for row in rows])

measured = cholqr.select(library, m=30)
for _ in range(8):
    model = cholqr.SparseGPRegressor().fit(library[measured], assay[measured])
    mean, sd = model.predict(library, return_std=True)
    bound = mean - sd
    bound[measured] = np.inf
    measured = np.concatenate([measured, np.argsort(bound)[:10]])

found = np.isin(np.argsort(assay)[:50], measured).sum()
print(f"{found} of the 50 least soluble, in {len(measured)} of {len(library)} measurements")
