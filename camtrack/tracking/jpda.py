"""JPDA for one camera alone. The fusion stage joins the cameras."""

from camtrack.estimation.motion import DampedVelocity
from camtrack.estimation.sensor import Scan
from camtrack.tracking.local import LocalFilter, Step


class Jpda:
    def __init__(self, camera: str, motion: DampedVelocity) -> None:
        self._local = LocalFilter(camera, motion)

    def step(self, time: float, scan: Scan | None) -> Step:
        yield from ()  # it has nothing to tell its neighbours
        local = self._local
        local.begin(time, scan)
        local.associate(local.own)
        local.adopt(local.propose())
        local.associate(local.own)
        return local.finish(local.own)
