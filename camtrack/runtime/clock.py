"""Putting the frames of cameras with different rates and starts on one time line."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from camtrack.arrays import Image
from camtrack.detection.boxes import Boxes

SAME_INSTANT = 0.015
"""Seconds. Frames of different cameras that are this close are tracked together."""


@dataclass(frozen=True)
class Observation:
    """One frame of one camera, after detection."""

    time: float
    camera: str
    boxes: Boxes
    image: Image | None
    arrived: float = 0.0
    """When a live frame reached this machine."""
    is_detected: bool = True
    """False for a frame that was left out. Its boxes are then only for showing."""


def boxes_of(group: Iterable[Observation]) -> dict[str, Boxes]:
    return {seen.camera: seen.boxes for seen in group if seen.is_detected}


def instants(streams: Iterable[Iterable[Observation]]) -> Iterator[list[Observation]]:
    """Groups in order of time, with at most one frame a camera.

    An instant's time is that of its last frame, so it never rests on anything later.
    """
    group: dict[str, Observation] = {}
    start = 0.0
    for observation in heapq.merge(*streams, key=lambda seen: (seen.time, seen.camera)):
        if group and (observation.camera in group or observation.time - start > SAME_INSTANT):
            yield list(group.values())
            group = {}
        if not group:
            start = observation.time
        group[observation.camera] = observation
    if group:
        yield list(group.values())
