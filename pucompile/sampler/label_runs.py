"""The runs behind each measured time of a plan.

Where only the last label matters, the labels are listed with their exact weights. Otherwise the
last label is still shared out exactly, and the history that leads to it is drawn backwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pucompile.errors import InputError
from pucompile.planner import Plan
from pucompile.sampler.dice import Dice
from pucompile.sampler.histories import MAX_CHOICES
from pucompile.sampler.rows import Rows, apportion, dividing, efficient_parts

_NEGLIGIBLE_WEIGHT = 1e-6
_MAX_OVERHEAD = 1e12


@dataclass(frozen=True, eq=False)
class Runs:
    """The rows of one measured time, with what each does.

    Attributes:
        last: [row] is the label at the measured time.
        first: [row] is the label at the first time. It is empty unless histories were drawn.
        variants: [row, step] is choice + d·error, where the choice indexes `plan.unitaries(step)`
            and the error `all_paulis`. It is empty unless histories were drawn.
        matters: Whether a row's outcome depends on more than its last label.
    """

    rows: Rows
    last: np.ndarray
    first: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=int))
    variants: np.ndarray = field(default_factory=lambda: np.empty((0, 0), dtype=np.int32))
    matters: bool = False


def listed_runs(
    weights: np.ndarray, bases: int, shots: int, *, finest: int
) -> tuple[list[Runs], int] | None:
    """List the labels for `weights` [point, label]; also return the shots of one repeat.

    Returns None if there are too few shots to go round.
    """
    labels = [_significant(each) for each in weights]
    kept = [each[chosen] / each[chosen].sum() for each, chosen in zip(weights, labels, strict=True)]
    count = max(map(len, labels))
    if shots < 4 * count:
        return None
    parts = efficient_parts(kept, shots, fewest=2 * count - 1, most=finest * count)
    runs = [
        Runs(
            Rows.in_every_basis(point, bases, weight, apportion(weight, parts, 1), label),
            last=np.tile(label, bases),
        )
        for point, (label, weight) in enumerate(zip(labels, kept, strict=True))
    ]
    return runs, shots // parts


class HistorySampler:
    """Draws histories on the chain of (sign, label), whose state s has label s mod d."""

    def __init__(self, plan: Plan, start: np.ndarray, last_index: int) -> None:
        self._plan = plan
        self._dimension = len(start)
        masses = [np.concatenate([start, 0 * start])]
        for step in range(last_index):
            masses.append(self._inflow(step, masses[-1])[1].sum(axis=-1))
            if masses[-1].sum() ** 2 > _MAX_OVERHEAD:
                raise InputError(
                    f"Sampling every signed step needs over {_MAX_OVERHEAD:.0e} times the shots "
                    f"by t = {plan.times[step + 1]:.4g}. Use form='fused', or end earlier."
                )
        self._masses = np.array(masses)

    def draw(
        self,
        indices: Sequence[int],
        bases: int,
        shots: int,
        runs: int,
        rng: np.random.Generator,
        stratified: bool,
    ) -> tuple[list[Runs], int]:
        """Draw about `runs` histories for each grid index and basis; also return their shots."""
        strata = max(len(_significant(self._masses[index])) for index in indices)
        runs = dividing(shots, max(runs, 4 * strata) if stratified else runs)
        stratified = stratified and runs >= 2 * strata
        if runs * bases * sum(indices) > MAX_CHOICES:
            raise InputError(
                f"These histories hold over {MAX_CHOICES:,} steps in all. Use fewer points, runs "
                "or steps, or form='fused'."
            )
        ends = self._stratified_ends if stratified else self._independent_ends
        drawn = []
        for point, index in enumerate(indices):
            rows, states = ends(point, self._masses[index], bases, runs, rng)
            first, choices = self._trace_back(states, index, rng)
            drawn.append(Runs(rows, states % self._dimension, first, choices))
        return drawn, shots // runs

    def _stratified_ends(
        self, point: int, mass: np.ndarray, bases: int, runs: int, _: np.random.Generator
    ) -> tuple[Rows, np.ndarray]:
        kept = _significant(mass)
        # Two runs in a stratum are the fewest that show its spread.
        counts = apportion(mass[kept], runs, 2)
        states = np.repeat(kept, counts)
        weight = self._signs(states) * np.repeat(mass[kept] / counts, counts)
        rows = Rows.in_every_basis(point, bases, weight, np.ones(runs, dtype=int), states)
        return rows, rows.stratum

    def _independent_ends(
        self, point: int, mass: np.ndarray, bases: int, runs: int, rng: np.random.Generator
    ) -> tuple[Rows, np.ndarray]:
        states = rng.choice(len(mass), size=bases * runs, p=mass / mass.sum())
        weight = np.full(runs, mass.sum() / runs)
        rows = Rows.in_every_basis(point, bases, weight, np.ones(runs, int), np.zeros(runs, int))
        rows.weight[:] *= self._signs(states)
        return rows, states

    def _trace_back(
        self, states: np.ndarray, index: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        dice = Dice(len(states), rng, stratified=False)
        choices = np.empty((index, len(states)), dtype=np.int32)
        for step in reversed(range(index)):
            sources, inflow = self._inflow(step, self._masses[step])
            choices[step] = dice.choose(inflow, states)
            states = sources[states, choices[step]]
        return states, choices.T

    def _inflow(self, step: int, mass: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return, as [state, choice], the state before that choice and the mass that it brings."""
        permutations, probabilities = self._plan.steps.at(step)
        labels = np.argsort(permutations, axis=-1).T
        weights = np.take_along_axis(probabilities, labels, axis=0)
        flipped = self._dimension * (weights < 0)
        sources = np.vstack([labels + flipped, labels + self._dimension - flipped])
        return sources, mass[sources] * np.abs(np.vstack([weights, weights]))

    def _signs(self, states: np.ndarray) -> np.ndarray:
        return 1 - 2 * (states // self._dimension)


def add_pauli_errors(runs: Runs, plan: Plan, probability: float, rng: np.random.Generator) -> None:
    """After each step, strike each qubit with X, Y or Z, with this probability in all."""
    for qubit in range(plan.num_qubits):
        struck = rng.random(runs.variants.shape) < probability
        letters = rng.integers(1, 4, np.count_nonzero(struck))
        runs.variants[struck] += plan.target.dimension * 4**qubit * letters


def _significant(weights: np.ndarray) -> np.ndarray:
    """Leave out the smallest weights, which together could not be seen."""
    order = np.argsort(np.abs(weights))
    return np.sort(order[np.cumsum(np.abs(weights[order])) > _NEGLIGIBLE_WEIGHT])
