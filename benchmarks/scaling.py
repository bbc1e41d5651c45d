"""How time and memory grow with steps, points, shots and qubits."""

import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
from qiskit_aer import AerSimulator

import pucompile as pu
from benchmarks.common import Table, ising_chain, peak_megabytes, timed


def tables() -> Iterator[Table]:
    yield Table("Ten times more, on two qubits", ["of", "time", "memory"], [*_tenfold()])
    yield Table(
        "Planning", ["steps", "d", "strategy", "plan, s", "`eigh`, s", "ratio"], [*_planning()]
    )
    header = ["qubits", "rows", "seconds", "peak MB of the process"]
    yield Table(
        "Full tomography at 5 points", header, [isolated(_tomography, n) for n in range(1, 7)]
    )


def isolated(work: Callable[..., list[Any]], *arguments: Any) -> list[Any]:
    """Do the work in a new process, and append that process's peak memory to its line."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., list[Any]], *arguments: Any) -> list[Any]:
    line, unit = work(*arguments), 1e6 if sys.platform == "darwin" else 1e3
    return [*line, round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit)]


def _tenfold() -> Iterator[list[Any]]:
    stepwise = {"form": "stepwise", "points": 3}
    cases: dict[str, Callable[[int], tuple[int, dict[str, Any]]]] = {
        "steps, `fused` (1,000)": lambda k: (1000 * k, {}),
        "steps, `stepwise` (40)": lambda k: (40 * k, stepwise),
        "points (21)": lambda k: (1000, {"points": 21 * k}),
        "shots (4,096)": lambda k: (100, {"shots": 4096 * k}),
        "shots, drawn by Aer (4,096)": lambda k: (
            100,
            {"shots": 4096 * k, "backend": AerSimulator()},
        ),
    }
    for name, case in cases.items():
        small, large = (_measured(*case(factor)) for factor in (1, 10))
        yield [name, *(f"× {ratio:.1f}" for ratio in np.divide(large, small))]


def _measured(steps: int, options: dict[str, Any]) -> tuple[float, float]:
    target = ising_chain(2, steps)

    def work() -> Any:
        return pu.run(target, seed=1, progress=False, **options).trace_distance

    return timed(work)[0], peak_megabytes(work)


def _planning() -> Iterator[list[Any]]:
    for width, steps in ((1, 100_000), (6, 1000)):
        target = ising_chain(width, steps)
        ours, plan = timed(lambda target=target: pu.plan(target))
        bare, _ = timed(lambda target=target: np.linalg.eigh(target.states))
        yield [
            f"{steps:,}",
            2**width,
            plan.strategy,
            f"{ours:.2f}",
            f"{bare:.2f}",
            f"{ours / bare:.1f}",
        ]


def _tomography(width: int) -> list[Any]:
    target = ising_chain(width)

    def work() -> pu.Result:
        result = pu.run(target, points=5, seed=1, progress=False)
        assert result.verdict.fits and result.trace_distance.max() < 0.1
        return result

    seconds, result = timed(work, repeats=1)
    return [width, f"{len(result.program.rows):,}", f"{seconds:.2f}"]
