"""From the nodes' views of one instant to one view of the site."""

from collections.abc import Sequence
from dataclasses import replace

from scipy.spatial import KDTree

from camtrack.snapshot import Track

_SAME_PLACE = 0.5


def moved_on(tracks: Sequence[Track], seconds: float) -> list[Track]:
    return [replace(t, x=t.x + t.vx * seconds, y=t.y + t.vy * seconds) for t in tracks]


def merged(views: Sequence[Sequence[Track]]) -> tuple[Track, ...]:
    """Each id once, as the node has it that knows most.

    Nodes that cannot hear each other name one person twice. So of two ids at one place, which no
    node has both of and no camera sees both of, the later is left out.
    """
    best: dict[int, Track] = {}
    holders: dict[int, set[int]] = {}
    for number, view in enumerate(views):
        for track in view:
            holders.setdefault(track.id, set()).add(number)
            best[track.id] = min(best.get(track.id, track), track, key=_vagueness)
    tracks = sorted(best.values(), key=lambda track: track.id)
    pairs = KDTree([(t.x, t.y) for t in tracks]).query_pairs(_SAME_PLACE) if tracks else ()
    for first, second in ((tracks[a], tracks[b]) for a, b in sorted(pairs)):
        is_twin = holders[first.id].isdisjoint(holders[second.id])
        is_twin &= set(first.cameras).isdisjoint(second.cameras)
        if is_twin and first.id in best and second.id in best:
            holders[first.id] |= holders[second.id]
            del best[second.id]
    return tuple(track for track in tracks if track.id in best)


def _vagueness(track: Track) -> tuple[int, float]:
    return -len(track.cameras), track.var_x + track.var_y
