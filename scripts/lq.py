"""`trainer lq` beside SciPy, on random problems and on the CAREX files of a folder. Start it through lq.sh."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

TRAINER = sys.argv[1]
Problem = dict[str, np.ndarray]


def ours(problem: Problem) -> dict | None:
    with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
        json.dump({key: value.tolist() for key, value in problem.items()}, file)
        file.flush()
        ran = subprocess.run([TRAINER, "lq", file.name], capture_output=True, text=True)
    return json.loads(ran.stdout) if ran.returncode == 0 else None


def scipy_gain(problem: Problem) -> tuple[np.ndarray, float]:
    """SciPy's K, and the residual of its X over the sum of the equation's terms, which is infinite if it fails."""
    a, b, q, r = (problem[key] for key in "ABQR")
    n, e = problem.get("N", np.zeros_like(b)), problem.get("E", np.eye(len(a)))
    solve = solve_discrete_are if "dt" in problem else solve_continuous_are
    try:
        # With E, SciPy's balancing makes it fail on most of these problems.
        x = solve(a, b, q, r, e=problem.get("E"), s=problem.get("N"), balanced="E" not in problem)
    except np.linalg.LinAlgError:
        return np.zeros_like(b.T), np.inf
    if "dt" in problem:
        s, pull, drift = r + b.T @ x @ b, b.T @ x @ a + n.T, a.T @ x @ a - e.T @ x @ e
    else:
        s, pull, drift = r, b.T @ x @ e + n.T, a.T @ x @ e + e.T @ x @ a
    k = np.linalg.solve(s, pull)
    terms = [drift, -pull.T @ k, q]
    return k, float(np.linalg.norm(drift + terms[1] + q) / sum(np.linalg.norm(term) for term in terms))


def random_problem(seed: int) -> Problem:
    """The seed's last three bits say whether it is discrete, has N, and has E."""
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(1, 13)), int(rng.integers(1, 4))
    root = rng.normal(size=(n + m, n + m))
    weight = root @ root.T + 0.1 * np.eye(n + m)
    problem = {"A": rng.normal(size=(n, n)), "B": rng.normal(size=(n, m)), "Q": weight[:n, :n], "R": weight[n:, n:]}
    if seed & 1:
        problem |= {"A": 1.2 * problem["A"] / np.sqrt(n), "dt": np.array(0.1)}
    if seed & 2:
        problem["N"] = weight[:n, n:]
    if seed & 4:
        problem["E"] = np.eye(n) + 0.4 * rng.normal(size=(n, n)) / np.sqrt(n)
    return problem


def difference(found: list, expected: np.ndarray) -> float:
    return float(np.linalg.norm(np.array(found) - expected) / np.linalg.norm(expected))


def random_problems() -> bool:
    differences, refused = [], 0
    for problem in map(random_problem, range(300)):
        answer, (gain, residual) = ours(problem), scipy_gain(problem)
        refused += answer is None
        if residual < 1e-11:
            differences.append(difference(answer["K"], gain) if answer else np.inf)
    print(f"Of 300 random problems {refused} are refused, and SciPy's residual is below 1e-11 on {len(differences)}.")
    print(f"There K differs by {np.median(differences):.0e} in the median, and by {max(differences):.0e} at most.")
    return max(differences) <= 1e-8


def ill_conditioned() -> None:
    answered = stable = 0
    for seed in range(16):
        rng, n = np.random.default_rng(seed), 12 + seed * 13 // 15
        problem = {"A": rng.normal(size=(n, n)), "B": rng.normal(size=(n, 1)), "Q": np.eye(n), "R": np.eye(1)}
        answered += ours(problem) is not None
        stable += np.linalg.eigvals(problem["A"] - problem["B"] @ scipy_gain(problem)[0]).real.max() < 0
    print(f"Of 16 plants with one input and 12 to 25 states, {answered} are answered; SciPy stabilises {stable}.")


def carex(folder: Path) -> bool:
    """Each file has A, B, Q and R. Where the optimal loop is within 1e-6 of the imaginary axis, any outcome passes."""
    sound = True
    for path in sorted(folder.glob("*.json")):
        problem = {key: np.array(value, float) for key, value in json.loads(path.read_text()).items() if key in "ABQR"}
        answer, x = ours(problem), solve_continuous_are(*(problem[key] for key in "ABQR"))
        marginal = np.linalg.eigvals(problem["A"] - problem["B"] @ scipy_gain(problem)[0]).real.max() > -1e-6
        off = difference(answer["X"], x) if answer else np.inf
        print(f"{path.stem}: {f'X differs by {off:.0e}' if answer else 'declined'}{' (marginal)' * int(marginal)}")
        sound &= marginal or off <= 1e-11
    return sound


if __name__ == "__main__":
    ill_conditioned()
    sys.exit(not all([random_problems(), *(carex(Path(folder)) for folder in sys.argv[2:])]))
