"""Wall time from a target to a verified ρ(t), against the route that a Qiskit expert writes."""

import time
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from qiskit_aer import AerSimulator
from qiskit_experiments.library import StateTomography

import pucompile as pu
from benchmarks import peers
from benchmarks.common import Table, ising_chain, timed, trace_distance

POINTS, SHOTS, SEEDS = 21, 4096, 5


def tables() -> Iterator[Table]:
    header = ["qubits", "expert, s", "ours, s", "times faster", "share in Aer"]
    header += ["times faster if Aer draws each shot", "expert's error", "our error"]
    _expert(ising_chain(1).states[:2])
    yield Table("From target to verified ρ(t)", header, [_line(width) for width in (1, 2, 3)])


def _line(width: int) -> list[Any]:
    target = ising_chain(width)
    states = target.states[:: (len(target.times) - 1) // (POINTS - 1)]
    theirs, estimates = timed(lambda: _expert(states), repeats=1)
    ours, _ = timed(lambda: _ours(target, "aer", 0), repeats=5)
    sampled, _ = timed(lambda: _ours(target, AerSimulator(), 0))
    return [
        width,
        f"{theirs:.1f}",
        f"{ours:.3f}",
        f"{theirs / ours:.0f}",
        f"{_share_in_aer(target):.0%}",
        f"{theirs / sampled:.0f}",
        f"{trace_distance(estimates, states).mean():.4f}",
        f"{np.mean([_ours(target, 'aer', seed) for seed in range(SEEDS)]):.4f}",
    ]


def _ours(target: pu.Trajectory, backend: Any, seed: int) -> np.ndarray:
    result = pu.run(target, backend=backend, points=POINTS, shots=SHOTS, seed=seed, progress=False)
    return result.trace_distance


def _expert(states: np.ndarray) -> np.ndarray:
    """Prepare and reconstruct each eigenvector, with the shots shared by its weight."""
    backend, estimates, seeds = AerSimulator(), np.zeros_like(states), np.random.default_rng(0)
    for estimate, state in zip(estimates, states, strict=True):
        ensemble = peers.eigenvectors(state)
        for weight, circuit in zip(ensemble.weights, ensemble.circuits, strict=True):
            options = {
                "shots": max(round(SHOTS * weight), 1),
                "seed_simulator": seeds.integers(2**30),
            }
            data = StateTomography(circuit).run(backend, **options).block_for_results()
            estimate += weight * data.analysis_results("state", dataframe=True).value.iloc[0].data
    return estimates


def _share_in_aer(target: pu.Trajectory) -> float:
    run, inside = AerSimulator.run, []

    def clocked(*arguments: Any, **options: Any) -> Any:
        start, job = time.perf_counter(), run(*arguments, **options)
        job.result()
        inside.append(time.perf_counter() - start)
        return job

    with patch.object(AerSimulator, "run", clocked):
        total, _ = timed(lambda: [_ours(target, "aer", seed) for seed in range(SEEDS)], repeats=1)
    return sum(inside) / total
