"""How people move. The state is x, y, vx, vy, in metres and seconds."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from filterpy.common import van_loan_discretization

from camtrack.arrays import Floats

STATE_SIZE = 4


@dataclass(frozen=True)
class DampedVelocity:
    """dv = -v dt / memory + white noise, on each axis."""

    noise: float = 0.5
    """In m^2/s^3. More follows sharp turns; less keeps people apart as they pass."""
    memory: float = 3.0
    """Seconds over which a velocity is forgotten."""

    @property
    def speed_variance(self) -> float:
        """On each axis, for someone of whom nothing is known."""
        return self.noise * self.memory / 2

    def over(self, seconds: float) -> tuple[Floats, Floats]:
        """The transition matrix and the process noise of a step."""
        return _discretised(self, round(seconds, 6))


@lru_cache(maxsize=1024)
def _discretised(model: DampedVelocity, seconds: float) -> tuple[Floats, Floats]:
    if seconds > 4 * model.memory:  # van Loan's exponential overflows on long steps
        half, noise = _discretised(model, seconds / 2)
        return half @ half, half @ noise @ half.T + noise
    dynamics = np.kron([[0, 1], [0, -1 / model.memory]], np.eye(2))
    forcing = np.kron([[0], [np.sqrt(model.noise)]], np.eye(2))
    transition, noise = van_loan_discretization(dynamics, forcing, seconds)
    return transition, (noise + noise.T) / 2
