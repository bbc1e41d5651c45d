"""The target: a checked sequence of density matrices."""

import numpy as np
from numpy.typing import ArrayLike


class Trajectory:
    """Density matrices ρ(t) on a time grid."""

    def __init__(
        self,
        times: ArrayLike,
        states: ArrayLike,
        *,
        name: str = "trajectory",
        dims: tuple[int, ...] | None = None,
    ) -> None:
        self.times = np.array(times, dtype=float)
        self.states = np.array(states, dtype=complex)
        self.name = name
        self.dimension = self.states.shape[-1]
        self.num_qubits = (self.dimension - 1).bit_length()
        self.dims = dims or (self.dimension,)
        self.repair = 0.0
