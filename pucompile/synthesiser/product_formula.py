"""The circuits of a unitary jump model: Hamiltonian steps, with drawn jumps between them."""

from collections.abc import Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit.transpiler import PassManager
from qiskit.transpiler.passes import Collect2qBlocks, ConsolidateBlocks

from pucompile.jump_model import Jump
from pucompile.linalg import PAULIS
from pucompile.planner import JumpPlan
from pucompile.sampler.jump_runs import strikes
from pucompile.sampler.rows import Rows
from pucompile.synthesiser.gates import Gates
from pucompile.synthesiser.template import AnglePool, Draft
from pucompile.synthesiser.unitaries import synthesise_unitaries

_PAULI_GATES = Gates(1, (), [PAULIS.astype(complex)])


class JumpBuilder:
    """Builds one draft for each measured time."""

    def __init__(
        self, plan: JumpPlan, pool: AnglePool, order: int, rng: np.random.Generator
    ) -> None:
        self._plan, self._pool, self._order, self._rng = plan, pool, order, rng
        self._hamiltonian = _in_layers(plan.hamiltonian)
        self._steps: dict[str, QuantumCircuit] = {}
        self._pauli_starts = pool.add_gates(_PAULI_GATES)
        self._phase_starts = pool.add(np.array([[0], [0], [0], [np.pi]]))
        # For each qubit, the Pauli jumps that act on it and their letters' codes there.
        self._letters: dict[int, list[tuple[int, int]]] = {}
        for index, jump in enumerate(plan.jumps):
            for qubit, letter in zip(jump.qubits, _letters(jump), strict=False):
                self._letters.setdefault(qubit, []).append((index, "IXYZ".index(letter)))

    def drafts(self, indices: np.ndarray, rows: Sequence[Rows]) -> list[Draft]:
        ends = np.cumsum([len(each) for each in rows])
        return [
            self._draft(index, np.arange(end - len(each), end))
            for index, each, end in zip(indices, rows, ends, strict=True)
        ]

    def _draft(self, index: int, rows: np.ndarray) -> Draft:
        plan = self._plan
        draft = Draft(plan.num_qubits, rows, self._pool.rotation_gate)
        draft.add_circuit(plan.initial)
        for node, exposures in enumerate(plan.exposures_until(index) if index else ()):
            if node:
                draft.add_circuit(self._step(plan.times[node] - plan.times[node - 1]))
            counts = strikes(exposures, len(rows), self._rng)
            others = [i for i, jump in enumerate(plan.jumps) if not _letters(jump)]
            # Jumps that do not commute take turns in going first, which keeps the second order.
            for which in [None, *others][:: -1 if node % 2 else 1]:
                if which is None:
                    self._add_paulis(draft, counts)
                else:
                    self._add_powers(draft, plan.jumps[which], counts[:, which])
        return draft

    def _add_paulis(self, draft: Draft, counts: np.ndarray) -> None:
        for qubit, letters in self._letters.items():
            jumps, codes = np.array(letters).T
            # Up to a phase, Paulis multiply as the exclusive or of their codes.
            net = np.bitwise_xor.reduce(counts[:, jumps] % 2 * codes, axis=1)
            if (codes == 3).all():
                draft.add_rz(qubit, self._phase_starts[net])
            else:
                draft.add_gates(_PAULI_GATES, [qubit], self._pauli_starts[net])

    def _add_powers(self, draft: Draft, jump: Jump, counts: np.ndarray) -> None:
        powers, of_row = np.unique(counts, return_inverse=True)
        matrices = np.array([np.linalg.matrix_power(jump.matrix(), power) for power in powers])
        gates = synthesise_unitaries(matrices)
        draft.add_gates(gates, jump.qubits, self._pool.add_gates(gates)[of_row])

    def _step(self, duration: float) -> QuantumCircuit:
        # Steps that differ only by the grid's round-off share a circuit.
        key = f"{duration:.9e}"
        if key not in self._steps:
            self._steps[key] = _evolution(self._hamiltonian * duration, self._order)
        return self._steps[key]


def _letters(jump: Jump) -> str:
    return jump.operator if isinstance(jump.operator, str) else ""


def _in_layers(hamiltonian: SparsePauliOp) -> SparsePauliOp:
    """Order the terms in layers of disjoint supports, with those of one support side by side.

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
    order = sorted(range(len(supports)), key=lambda i: (layer_of.get(supports[i], -1), supports[i]))
    return hamiltonian[order]


def _evolution(exponent: SparsePauliOp, order: int) -> QuantumCircuit:
    """Return Qiskit's product formula for exp(−i·exponent), merged into two-qubit unitaries."""
    formula = LieTrotter() if order == 1 else SuzukiTrotter(order)
    circuit = formula.synthesize(PauliEvolutionGate(exponent, time=1.0))
    merge = PassManager([Collect2qBlocks(), ConsolidateBlocks(force_consolidate=True)])
    return merge.run(circuit)
