"""The order in which a jump model's Hamiltonian terms and jumps act."""

from collections.abc import Iterator
from functools import cache
from typing import TypeAlias

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import Collect2qBlocks, ConsolidateBlocks

from pucompile.planner import JumpPlan

Stage: TypeAlias = QuantumCircuit | np.ndarray
"""Gates that are the same in every run, or each jump's ∫q dt for a round of jumps."""


class Splitting:
    """Cuts a model's evolution into Qiskit's product formulas and rounds of jumps."""

    def __init__(self, plan: JumpPlan, order: int) -> None:
        self._plan, self._order = plan, order
        self._terms, layers = _in_layers(plan.hamiltonian)
        self._inner = layers == layers.max()
        one_qubit = all(isinstance(j.operator, str) or len(j.qubits) == 1 for j in plan.jumps)
        self._nested = order == 2 and layers.max() > 0 and one_qubit
        # Steps that differ only by the grid's round-off share a circuit.
        self._durations = [float(f"{step:.9e}") for step in np.diff(plan.times)]
        self._whole = cache(self._of_all)
        self._centre = cache(self._of_inner)
        self._link = cache(self._of_outer)

    def stages(self, index: int) -> Iterator[Stage]:
        """Yield what acts from the first time up to times[index]."""
        if index:
            yield from self._inside_steps(index) if self._nested else self._between_steps(index)

    def _between_steps(self, index: int) -> Iterator[Stage]:
        """Place a round at every grid time, for the half steps on both sides of it."""
        halves = np.pad(self._plan.exposures[:index], ((1, 1), (0, 0), (0, 0)))
        rounds = halves[:-1, 1] + halves[1:, 0]
        yield rounds[0]
        for duration, exposures in zip(self._durations, rounds[1:], strict=False):
            yield from (self._whole(duration), exposures)

    def _inside_steps(self, index: int) -> Iterator[Stage]:
        """Place two rounds around the middle layer of each second-order step.

        The outer layers of neighbouring steps then meet and merge, which on a chain saves a third
        of the two-qubit gates.
        """
        previous = 0.0
        for duration, halves in zip(self._durations[:index], self._plan.exposures, strict=False):
            yield from (self._link(previous, duration), halves[0])
            yield from (self._centre(duration), halves[1])
            previous = duration
        yield self._link(previous, 0.0)

    def _of_all(self, duration: float) -> QuantumCircuit:
        return _merged(_formula(self._terms * duration, self._order))

    def _of_inner(self, duration: float) -> QuantumCircuit:
        return _merged(_formula(self._terms[self._inner] * duration, 2))

    def _of_outer(self, closing: float, opening: float) -> QuantumCircuit:
        outer = self._terms[~self._inner]
        return _merged(_formula(outer[::-1] * closing / 2 + outer * opening / 2, 1))


def _in_layers(hamiltonian: SparsePauliOp) -> tuple[SparsePauliOp, np.ndarray]:
    """Sort the terms into layers of disjoint supports, and number those; one qubit's are −1.

    A chain then has two layers of bonds, and each bond's terms merge into one two-qubit gate.
    """
    acting = hamiltonian.paulis.x | hamiltonian.paulis.z
    supports = [tuple(np.flatnonzero(term).tolist()) for term in acting]
    busy: list[set[int]] = []
    layer_of = {}
    for support in sorted({each for each in supports if len(each) > 1}):
        free = (layer for layer, qubits in enumerate(busy) if qubits.isdisjoint(support))
        layer_of[support] = next(free, len(busy))
        if layer_of[support] == len(busy):
            busy.append(set())
        busy[layer_of[support]].update(support)
    layers = np.array([layer_of.get(support, -1) for support in supports])
    order = sorted(range(len(supports)), key=lambda term: (layers[term], supports[term]))
    return hamiltonian[order], layers[order]


def _formula(exponent: SparsePauliOp, order: int) -> QuantumCircuit:
    """Return Qiskit's product formula for exp(−i·exponent), with the terms in their order."""
    formula = LieTrotter() if order == 1 else SuzukiTrotter(order)
    return formula.synthesize(PauliEvolutionGate(exponent, time=1.0))


def _merged(circuit: QuantumCircuit) -> QuantumCircuit:
    return PassManager([Collect2qBlocks(), ConsolidateBlocks(force_consolidate=True)]).run(circuit)
