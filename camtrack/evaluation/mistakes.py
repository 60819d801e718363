"""Each miss, false track and switch of a run, with its time and place, to be looked at."""

from collections.abc import Iterator
from dataclasses import dataclass

from camtrack.evaluation.metrics import align, matches
from camtrack.evaluation.positions import Positions


@dataclass
class Mistake:
    kind: str
    """miss, false or switch."""
    start: float
    end: float
    instants: int
    person: str
    track: str
    """For a switch: the track before and after."""
    x: float
    y: float
    nearest: float | None
    """Metres to the nearest track of a missed person, or the nearest person of a false track."""


def list_mistakes(truth: Positions, tracks: Positions, gate: float) -> list[Mistake]:
    """In order of time. One that goes on from instant to instant stands once."""
    found: list[Mistake] = []
    going_on: dict[tuple[str, str, str], Mistake] = {}
    for now in _by_instant(truth, tracks, gate):
        before, going_on = going_on, {}
        for mistake in now:
            key = (mistake.kind, mistake.person, mistake.track)
            whole = going_on[key] = before.get(key, mistake)
            if whole is mistake:
                found.append(mistake)
            else:
                whole.end, whole.instants = mistake.end, whole.instants + 1
    return found


def _by_instant(truth: Positions, tracks: Positions, gate: float) -> Iterator[list[Mistake]]:
    partner: dict[str, str] = {}
    for instant, rows, columns, _ in matches(align(truth, tracks), gate):
        when, now = (instant.time, instant.time, 1), []
        people, found = list(instant.true_places.items()), list(instant.places.items())
        for row, column in zip(rows, columns, strict=True):
            (person, place), track = people[row], found[column][0]
            if partner.get(person, track) != track:
                change = f"{partner[person]} to {track}"
                now.append(Mistake("switch", *when, person, change, place[0], place[1], None))
            partner[person] = track
        for row, (person, place) in enumerate(people):
            if row not in rows:
                now.append(
                    Mistake(
                        "miss", *when, person, "", *place, min(instant.distance[row], default=None)
                    )
                )
        for column, (track, place) in enumerate(found):
            if column not in columns:
                nearest = min(instant.distance[:, column], default=None)
                now.append(Mistake("false", *when, "", track, *place, nearest))
        yield now
