"""GraKeL's seconds from SMILES to a Gram matrix, or RDKit's count-Tanimoto pairs a second."""

import csv
import sys
import time
from typing import Any

from grakel import Graph, ShortestPath, WeisfeilerLehman
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator


def graph(molecule: Any) -> Any:
    labels = {atom.GetIdx(): atom.GetSymbol() for atom in molecule.GetAtoms()}
    return Graph(Chem.GetAdjacencyMatrix(molecule), node_labels=labels)


def main(kernel: str, path: str) -> None:
    with open(path, newline="") as file:
        smiles = [row["smiles"] for row in csv.DictReader(file)]
    start = time.perf_counter()
    molecules = map(Chem.MolFromSmiles, smiles)
    if kernel == "tanimoto":
        generator = rdFingerprintGenerator.GetMorganGenerator(radius=2)
        prints = [generator.GetSparseCountFingerprint(molecule) for molecule in molecules]
        columns, start = prints[:16], time.perf_counter()
        for column in columns:
            DataStructs.BulkTanimotoSimilarity(column, prints)
        print(len(columns) * len(prints) / (time.perf_counter() - start))
        return
    peer = (
        WeisfeilerLehman(n_iter=3, normalize=True)
        if kernel == "wl"
        else ShortestPath(normalize=True)
    )
    peer.fit_transform(list(map(graph, molecules)))
    print(time.perf_counter() - start)


if __name__ == "__main__":
    main(*sys.argv[1:])
