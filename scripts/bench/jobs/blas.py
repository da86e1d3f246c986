"""Times Dgemm and Cholesky, and prints the sum of each result's last row."""
import time
from typing import Callable

import numpy as np
from scipy.linalg import blas, lapack, toeplitz

N, REPEATS = 1000, 20
A = np.asfortranarray(toeplitz(1 / (1 + np.arange(N))))
result = A.copy(order="F")


def report(name: str, routine: Callable[[], object]) -> None:
    best = float("inf")
    for _ in range(REPEATS):
        result[:] = A
        start = time.perf_counter()
        routine()
        best = min(best, time.perf_counter() - start)
    print(name, "seconds", best)
    print(name, "sum", result[-1].sum())


report("dgemm", lambda: blas.dgemm(1, A, A, c=result, overwrite_c=True))
report("cholesky", lambda: lapack.dpotrf(result, lower=True, clean=False, overwrite_a=True))
