"""Who is reported: the people inside the site's area."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from camtrack.snapshot import Track

SURE_INSIDE = 2.0
"""Standard deviations by which a track must clear an outline that the user drew."""
CROSSING_SPEED = 0.3
"""Metres a second. Someone who crosses the outline faster than this is no bystander."""
_SHARP = 0.2
"""Metres. A vaguer track may seem to cross when it does not."""


class Area:
    """A user's outline shuts out bystanders, so a track that lingers at it is left out."""

    def __init__(self, shape: BaseGeometry, drawn: bool) -> None:
        self.shape = shape
        self._outline = shape.boundary
        # However unsure the tracks, the middle half of a narrow area is always reported.
        self._widest_margin = shape.area / shape.length / 2 if drawn else 0.0
        shapely.prepare(shape)

    def people_inside(self, tracks: Sequence[Track]) -> tuple[Track, ...]:
        if not tracks:
            return ()
        x, y, vx, vy, var_x, cov_xy, var_y = np.array(
            [(t.x, t.y, t.vx, t.vy, t.var_x, t.cov_xy, t.var_y) for t in tracks]
        ).T
        to_outline = shapely.shortest_line(shapely.points(x, y), self._outline)
        dx, dy = shapely.get_coordinates(to_outline)[1::2].T - (x, y)
        distance = np.maximum(np.hypot(dx, dy), 1e-9)
        deviation = np.sqrt(var_x * dx**2 + 2 * cov_xy * dx * dy + var_y * dy**2) / distance
        is_clear = distance >= np.minimum(SURE_INSIDE * deviation, self._widest_margin)
        is_crossing = np.abs(vx * dx + vy * dy) / distance > CROSSING_SPEED
        inside = shapely.intersects_xy(self.shape, x, y) & (
            is_clear | (is_crossing & (deviation < _SHARP))
        )
        return tuple(track for track, shown in zip(tracks, inside, strict=True) if shown)
