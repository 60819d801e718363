"""What camtrack reports."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Track:
    """One person at one instant, in metres and seconds on the site's ground plane."""

    id: int
    x: float
    y: float
    vx: float
    vy: float
    var_x: float
    cov_xy: float
    var_y: float
    cameras: tuple[str, ...]
    """The cameras that detected the person in their latest frame."""


@dataclass(frozen=True, slots=True)
class Snapshot:
    """Everyone on the site at one instant, in order of id."""

    time: float
    tracks: tuple[Track, ...]
