"""The paper's continuous-time quantities along a grid, and its first-order rule."""

import numpy as np

from pucompile.planner.steps import Obstacle, Steps
from pucompile.theory import shifts
from pucompile.theory.frames import frame_hamiltonian

_NEGATIVE_BELOW = -1e-9


def hamiltonians(times: np.ndarray, frames: np.ndarray) -> np.ndarray:
    return frame_hamiltonian(frames, _derivative(times, frames))


def rates(times: np.ndarray, populations: np.ndarray) -> np.ndarray:
    """Return q_1, …, q_{d−1} at each time; infinity where a singular P allows no finite rate."""
    solution, missed = shifts.solve_circulant(populations, _derivative(times, populations))
    solution[missed * np.ptp(times) / len(times) > shifts.SINGULAR_BELOW] = np.inf
    return solution[:, 1:]


def negative_steps(populations: np.ndarray) -> np.ndarray:
    weights, _ = shifts.shift_weights(populations[:-1], populations[1:])
    return weights[:, 1:].min(axis=-1) < _NEGATIVE_BELOW


def intervals(times: np.ndarray, marked_steps: np.ndarray) -> list[tuple[float, float]]:
    """Join neighbouring marked steps into (start, end) times."""
    edges = np.flatnonzero(np.diff(marked_steps, prepend=False, append=False))
    return [(start, end) for start, end in times[edges].reshape(-1, 2).tolist()]


def euler_steps(times: np.ndarray, populations: np.ndarray, *, signed: bool) -> Steps | Obstacle:
    """Jump i with probability q_i·Δt, as in Appendix A."""
    step_rates = rates(times, populations)[:-1]
    if not signed:
        # The exact rule has found no negative rate, so one here is the finite difference's error.
        step_rates = np.maximum(step_rates, 0)
    jumps = step_rates * np.diff(times)[:, None]
    total = jumps.sum(axis=-1)
    if (total > 1).any():
        step = int((total > 1).argmax())
        return Obstacle(step, _coarse_reason(total[step], step_rates.sum(axis=-1).max()))
    return Steps.of_shifts(np.column_stack([1 - total, jumps])[:, None])


def _coarse_reason(probability: float, fastest: float) -> str:
    if np.isinf(fastest):
        return "a rate is singular, so no Δt would do; use rule='exact'"
    return (
        f"Σq_i·Δt = {probability:.3g} exceeds 1. Δt ≤ {1 / fastest:.3g} would do for the rates "
        "on this grid, and rule='exact' works with any Δt"
    )


def _derivative(times: np.ndarray, values: np.ndarray) -> np.ndarray:
    if len(times) == 1:
        return np.zeros_like(values)
    return np.gradient(values, times, axis=0, edge_order=2 if len(times) > 2 else 1)
