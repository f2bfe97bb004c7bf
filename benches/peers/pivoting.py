"""Pivoted Cholesky in blocks with NumPy. Prints the least seconds."""

import sys
import time
from typing import Any

import numpy as np

RANK, BLOCK, VARIANCE = 256, 96, 1.5
SCALES = np.array([3, 3, 1.6, 1.8, 1.7, 1.4, 1.4, 2])


def kernel(a: Any, b: Any) -> Any:
    values = a @ b.T
    values -= 0.5 * (a * a).sum(1)[:, None] - np.log(VARIANCE)
    values -= 0.5 * (b * b).sum(1)
    return np.exp(values, out=values)


def select(method: str, X: Any) -> Any:
    rng, factor, left = (
        np.random.default_rng(0),
        np.empty((RANK, len(X))),
        np.full(len(X), VARIANCE),
    )
    rank = 0
    while rank < RANK:
        if method == "variance":
            rival, *block = np.argpartition(left, -BLOCK - 1)[-BLOCK - 1 :]
            bars = np.full(BLOCK, left[rival])
        else:
            block = list(rng.choice(len(X), BLOCK, p=left / left.sum()))
            bars = rng.random(BLOCK) * left[block]
        known = factor[:rank, block]
        square = kernel(X[block], X[block]) - known.T @ known
        rest, taken = square.copy(), list[int]()
        for turn in range(BLOCK):
            j = int(rest.diagonal().argmax()) if method == "variance" else turn
            if rank + len(taken) < RANK and (rest[j, j] > bars[j] or not taken):
                taken.append(j)
                rest -= np.outer(rest[j], rest[j] / rest[j, j])
            elif method == "variance":
                break
        columns = kernel(X[np.array(block)[taken]], X) - known[:, taken].T @ factor[:rank]
        new = factor[rank : rank + len(taken)]
        np.matmul(np.linalg.inv(np.linalg.cholesky(square[np.ix_(taken, taken)])), columns, out=new)
        left, rank = np.maximum(left - np.einsum("ij,ij->j", new, new), 0), rank + len(taken)
    return factor


def main(method: str, path: str) -> None:
    data, times = np.loadtxt(path, delimiter=",", skiprows=1), []
    for _ in range(3):
        start = time.perf_counter()
        select(method, data[:, :-1] / SCALES)
        times.append(time.perf_counter() - start)
    print(min(times))


if __name__ == "__main__":
    main(*sys.argv[1:])
