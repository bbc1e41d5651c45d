"""Errors against Pauli tomography on ρ(t) itself, and how often 95% intervals cover the truth."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from qiskit.quantum_info import DensityMatrix, Operator, Pauli

import pucompile as pu
from benchmarks.common import Table

SHOTS, POINTS = 4096, 11
SEEDS = {"atom-decay": 150, "jaynes-cummings": 150, "cooling": 150, "sudden-death": 40}
_ROTATIONS = {"X": [[1, 1], [1, -1]], "Y": [[1, -1j], [1, 1j]], "Z": [[2**0.5, 0], [0, 2**0.5]]}


def tables() -> Iterator[Table]:
    header = ["example", "`fused`: error ratio", "coverage", "`stepwise`: error ratio", "coverage"]
    yield Table("Precision", header, [_line(name, seeds) for name, seeds in SEEDS.items()])


def _line(name: str, seeds: int) -> list[Any]:
    target, line = pu.load(name).resample(2 * POINTS - 1), [name]
    plain = _plain_error(target, 4 * seeds)
    for form in ("fused", "stepwise"):
        options = {"form": form, "points": POINTS, "shots": SHOTS, "progress": False}
        results = [pu.run(target, seed=seed, **options) for seed in range(seeds)]
        ratio = np.mean([each.trace_distance for each in results]) / plain
        line += [f"{ratio:.2f}", f"{np.mean([*map(_covered, results)]):.1%}"]
    return line


def _covered(result: pu.Result) -> list[np.ndarray]:
    covered = []
    for label in [*map("".join, product("IXYZ", repeat=result.target.num_qubits))][1:]:
        values, errors = result.expect(label)
        truth = np.einsum("tij,ji->t", result.target.states[::2], Pauli(label).to_matrix()).real
        covered.append(np.abs(values - truth) <= 1.96 * errors)
    return covered


def _plain_error(target: pu.Trajectory, seeds: int) -> float:
    """Draw counts from ρ(t) itself, and give them to the same estimator."""
    width, rng, errors = target.num_qubits, np.random.default_rng(0), []
    program = pu.compile(pu.Trajectory([0], [np.eye(2**width)[0]]), shots=SHOTS)
    for state in target.states[::2]:
        probabilities = [_probabilities(state, basis) for basis in product("XYZ", repeat=width)]
        for _ in range(seeds):
            counts = rng.multinomial(SHOTS, probabilities)
            tallies = [{f"{k:0{width}b}": n for k, n in enumerate(each)} for each in counts]
            estimate = pu.import_counts(program, tallies).states[0]
            errors.append(np.abs(np.linalg.eigvalsh(estimate - state)).sum() / 2)
    return float(np.mean(errors))


def _probabilities(state: np.ndarray, basis: tuple[str, ...]) -> np.ndarray:
    turned = DensityMatrix(state)
    for qubit, letter in enumerate(reversed(basis)):
        turned = turned.evolve(Operator(np.array(_ROTATIONS[letter]) / 2**0.5), [qubit])
    probabilities = turned.probabilities()
    return probabilities / probabilities.sum()
