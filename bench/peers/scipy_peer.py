"""SciPy and LAPACK on the benchmark's problems. Prints one JSON object for each row that the arguments name.

An argument is NAME or NAME@n, after the number of timed runs. The random data differ from ranktree's, but not in kind.
"""
import json
import statistics
import sys
import time

import numpy as np
import scipy
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import expm_multiply, splu

LONG_SECONDS = 2.5
random = np.random.default_rng(0)
norm = np.linalg.norm


def product(_):
    a = random.standard_normal((256, 64, 64))
    b = a.copy()
    return lambda: a @ b, lambda c: norm(c[-1] - np.einsum("ik,kj", a[-1], b[-1])) / norm(c[-1])


def cholesky(_):
    a = random.standard_normal((256, 64, 64))
    a = a @ a.transpose(0, 2, 1) + 64 * np.eye(64)
    return lambda: np.linalg.cholesky(a), lambda l: norm(l[-1] @ l[-1].T - a[-1]) / norm(a[-1])


def gaussian_process(n):
    x = random.uniform(0, 100, n)
    y = np.sin(x) + 0.1 * random.standard_normal(n)

    def covariance():
        k = np.subtract.outer(x, x)
        k *= k
        k *= -0.5
        # Subnormal entries would slow the factorization down many times over.
        np.exp(np.maximum(k, -60, out=k), out=k)
        k.flat[:: n + 1] += 0.01
        return k

    def solve():
        factor = la.cho_factor(covariance().T, overwrite_a=True, check_finite=False)
        return la.cho_solve(factor, y, check_finite=False)

    return solve, lambda alpha: norm(covariance() @ alpha - y) / norm(y)


def eigenpairs(n):
    diagonal, off = np.full(n, 2.0), np.ones(n - 1)
    t = sp.diags([off, diagonal, off], [-1, 0, 1])
    return (
        lambda: la.eigh_tridiagonal(diagonal, off, lapack_driver="stemr"),
        lambda pairs: norm(t @ pairs[1] - pairs[1] * pairs[0], axis=0).max() / 4,
    )


def fermi_function(n):
    a = sp.diags([-1.0, random.uniform(-0.5, 0.5, n), -1.0], [-1, 0, 1], (n, n)) * 1.84

    def solve():
        values, vectors = la.eigh(a.toarray(), driver="evd", overwrite_a=True, check_finite=False)
        return (vectors / (1 + np.exp(values))) @ vectors.T

    def error(f):
        g = random.standard_normal(n)
        return norm(f @ (g + expm_multiply(a.tocsc(), g)) - g) / norm(g)

    return solve, error


def second_differences(m):
    return sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (m, m)) * (m + 1) ** 2


def sparse_solve(n):
    t = second_differences(round(n**0.5))
    a, b = sp.kronsum(t, t).tocsc(), np.ones(n)
    return (
        lambda: splu(a, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve(b),
        lambda x: norm(a @ x - b) / (2 * a.diagonal().max() * norm(x)),
    )


def lyapunov(n):
    t = second_differences(round(n**0.5))
    a, b = -sp.kronsum(t, t).toarray(), random.standard_normal((n, 4))
    q = b @ b.T
    return lambda: la.solve_continuous_lyapunov(a, -q), lambda x: norm(a @ x + x @ a.T + q) / norm(q)


PROBLEMS = {
    "kernel/product, 256 of 64×64": product,
    "kernel/Cholesky, 256 of 64×64": cholesky,
    "gp/hodlr": gaussian_process,
    "eigh/secular": eigenpairs,
    "funm/divide-conquer": fermi_function,
    "solve/sparse": sparse_solve,
    "lyap/adi": lyapunov,
}


def measure(runs, solve, error_of):
    def once():
        started = time.perf_counter()
        result = solve()
        return time.perf_counter() - started, result

    first, result = once()
    times = [first] if runs == 0 or first > LONG_SECONDS else [once()[0] for _ in range(runs)]
    return {"seconds": statistics.median(times), "runs": len(times), "residual": float(error_of(result))}


if __name__ == "__main__":
    for request in sys.argv[2:]:
        name, _, n = request.partition("@")
        row = measure(int(sys.argv[1]), *PROBLEMS[name](int(n or 0)))
        print(json.dumps({**row, "device": f"SciPy {scipy.__version__}"}), flush=True)
