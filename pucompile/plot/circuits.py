"""One sampled circuit, cut down to what can be read."""

from dataclasses import dataclass

from matplotlib.axes import Axes
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier, CircuitInstruction, Qubit

from pucompile.arguments import check_count
from pucompile.plot import style
from pucompile.plot.sources import checked
from pucompile.synthesiser import Program

_MAX_WIRES = 6
_COLUMNS_IN_LINE = 8
_COLOURS = {"displaycolor": {"u": [style.BLUE, "#ffffff"], "u3": [style.BLUE, "#ffffff"]}}


@dataclass(frozen=True)
class Excerpt:
    """The start of a circuit, on its first few qubits, and a phrase that says what is missing."""

    circuit: QuantumCircuit
    description: str


def circuit(
    program: Program, *, row: int | None = None, layers: int = 16, ax: Axes | None = None
) -> Axes:
    """Draw one row's circuit, in the backend's gates and without its idle qubits.

    Args:
        row: As for `Program.circuit`: by default a likely run of the last time.
        layers: How many layers of gates to show. The title says if more follow.
    """
    program = checked(program, Program, "pucompile.compile")
    check_count("layers", layers, most=200)
    part = excerpt(program.circuit(row), layers)
    lines = -(-part.circuit.depth(lambda _: True) // _COLUMNS_IN_LINE)
    ax = style.axes(ax, (10, 0.8 + 0.75 * lines * (part.circuit.num_qubits + 1)))
    part.circuit.draw("mpl", ax=ax, fold=2 * _COLUMNS_IN_LINE, style=_COLOURS)
    style.title(ax, f"{program.plan.name}: {part.description}")
    return ax


def excerpt(whole: QuantumCircuit, layers: int) -> Excerpt:
    """Keep the first `layers` layers of gates on the first few qubits that have any."""
    gates = [each for each in whole.data if each.name != "barrier"]
    used = {qubit for each in gates for qubit in each.qubits}
    wires = [qubit for qubit in whole.qubits if qubit in used][:_MAX_WIRES]
    kept = _first_layers(whole, wires, layers)
    registers = [QuantumRegister(1, f"q{whole.find_bit(qubit).index}") for qubit in wires]
    part = QuantumCircuit(*registers)
    if any(each.clbits for each in kept):
        part.add_register(ClassicalRegister(whole.num_clbits, "c"))
    for each in kept:
        qubits = [wires.index(qubit) for qubit in each.qubits]
        operation = each.operation.to_mutable()
        # Labels may be the user's text, which Qiskit would read as TeX.
        operation.label = None
        part.append(operation, qubits, [whole.find_bit(bit).index for bit in each.clbits])
    shown = part.size()
    if shown == len(gates):
        return Excerpt(part, "one sampled circuit")
    where = f", on {len(wires)} of {len(used)} qubits" if len(wires) < len(used) else ""
    return Excerpt(part, f"{shown:,} of the {len(gates):,} gates of one sampled circuit{where}")


def _first_layers(
    whole: QuantumCircuit, wires: list[Qubit], layers: int
) -> list[CircuitInstruction]:
    depths, kept = dict.fromkeys(whole.qubits, 0), []
    for each in whole.data:
        is_barrier = each.name == "barrier"
        depth = max((depths[qubit] for qubit in each.qubits), default=0) + (not is_barrier)
        depths.update(dict.fromkeys(each.qubits, depth))
        visible = [qubit for qubit in each.qubits if qubit in wires]
        if depth > layers or not visible:
            continue
        if is_barrier:
            kept.append(CircuitInstruction(Barrier(len(visible)), visible))
        elif len(visible) == len(each.qubits):
            kept.append(each)
    return kept
