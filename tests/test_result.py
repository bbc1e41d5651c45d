import csv

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Operator, SparsePauliOp, state_fidelity
from qiskit_experiments.library.tomography.basis import PauliMeasurementBasis
from qiskit_experiments.library.tomography.fitters import linear_inversion, postprocess_fitter
from support import exact_result, expectation, random_hermitian, wandering

import pucompile as pu


@pytest.fixture(scope="module")
def result():
    return pu.run(wandering(4, 1), points=3, shots=256, seed=1)


def test_states_agree_with_qiskit_experiments_on_the_same_counts():
    rng, target = np.random.default_rng(0), pu.Trajectory([0], [[0.6, 0, 0.48j, 0.64]])
    program = pu.compile(target, shots=100)
    counts = rng.multinomial(100, [0.6, 0.25, 0.1, 0.05], 9)
    ours = pu.import_counts(
        program, [{f"{k:02b}": int(n) for k, n in enumerate(c)} for c in counts]
    )
    # Their bases are numbered Z, X, Y.
    bases = program.measurement.bases[program.rows.basis].astype(int) % 3
    fit = linear_inversion(
        counts[None], np.full(9, 100), bases, np.zeros((9, 0), int), PauliMeasurementBasis()
    )
    (theirs,), _ = postprocess_fitter(*fit, make_positive=True)
    assert np.linalg.eigvalsh(fit[0][0] if isinstance(fit[0], list) else fit[0]).min() < 0
    assert ours.states[0] == pytest.approx(theirs.data, abs=1e-10)


def test_figures_of_merit_agree_with_qutip_and_qiskit(result):
    for point, (state, target) in enumerate(
        zip(result.states, result.target.states[::2], strict=True)
    ):
        assert result.trace_distance[point] == pytest.approx(
            qutip.tracedist(qutip.Qobj(state), qutip.Qobj(target))
        )
        assert result.fidelity[point] == pytest.approx(state_fidelity(state, target))
        assert result.purity[point] == pytest.approx(DensityMatrix(state).purity().real)


def test_observables_come_as_labels_sums_or_matrices(result):
    values, errors = result.expect("XZ")
    matrix = Operator.from_label("XZ").data
    for same in ("X1 Z0", SparsePauliOp("XZ"), matrix, Operator(matrix), qutip.Qobj(matrix)):
        assert np.allclose(result.expect(same), (values, errors))
    assert np.allclose(result.expect(1e-20 * matrix), (1e-20 * values, 1e-20 * errors), atol=0)
    assert np.array_equal(result.expect("II"), [[1, 1, 1], [0, 0, 0]])


@pytest.mark.parametrize("dimension", [3, 4])
def test_a_matrix_is_measured_without_tomography(dimension):
    target, matrix = wandering(dimension, 0), random_hermitian(dimension, np.random.default_rng(1))
    result = exact_result(pu.compile(target, observables=[matrix], points=[4]))
    assert result.expect("observable 0")[0] == pytest.approx(expectation(target.states[4:], matrix))
    assert result.verdict.ratio < 1e-3


def test_what_was_not_measured_is_not_made_up():
    result = pu.run(wandering(4, 0), observables=["ZZ"], points=2, seed=1)
    assert result.observables == ["ZZ"]
    assert result.expect("IZ")[1].min() > 0
    with pytest.raises(pu.InputError, match="No measured basis gives XZ"):
        result.expect("XZ")
    for name in ("states", "trace_distance", "leakage"):
        with pytest.raises(pu.InputError, match="only its observables"):
            getattr(result, name)


def test_conversions_keep_the_subsystems():
    ket = qutip.tensor(qutip.basis(2, 1), qutip.basis(3, 0))
    result = pu.run(pu.Trajectory([0], [ket]), seed=1)
    (as_qutip,), (as_qiskit,) = result.to_qutip(), result.to_qiskit()
    assert as_qutip.dims == [[2, 3], [2, 3]]
    assert as_qutip.ptrace(0).diag()[1] > 0.95
    assert as_qiskit.dims() == (3, 2)
    assert as_qiskit.probabilities([1])[1] > 0.95


def test_the_table_is_tidy(result, tmp_path):
    result.to_csv(tmp_path / "result.csv")
    with (tmp_path / "result.csv").open(newline="") as file:
        lines = list(csv.DictReader(file))
    assert len(lines) == 3 * (15 + 4)

    def column(quantity, name):
        return [float(line[name]) for line in lines if line["quantity"] == quantity]

    assert np.allclose([column("YX", "value"), column("YX", "standard_error")], result.expect("YX"))
    expected = expectation(result.target.states[::2], Operator.from_label("YX").data)
    assert column("YX", "target") == pytest.approx(expected)
    assert column("fidelity", "value") == result.fidelity.tolist()


def test_summaries_keep_a_name_as_text():
    target = pu.Trajectory([0], [[1, 0]], name="<b>bold</b>")
    result = pu.run(target, embedding=pu.Embedding([0], before=QuantumCircuit(1)), seed=1)
    for each in (result, result.program, result.program.plan):
        assert "<b>bold</b>" in repr(each)
        assert "&lt;b&gt;bold" in each._repr_html_()
