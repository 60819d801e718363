"""Whether someone who was lost could be the one who appears later somewhere."""

import math

from camtrack.snapshot import Track

FASTEST = 2.5
"""Metres a second."""
WALKING = 0.5
LONGEST_WALK = 20.0
"""Seconds for which someone out of sight may be taken to have walked straight on."""
WALKS_ON = 0.3
NEWCOMER_DENSITY = 0.004
"""Per square metre: how likely a new track is to be someone else."""
_SPREAD = 0.25
"""Of the distance walked."""
_SLACK = 0.5


def can_reach(lost: Track, found: Track, seconds: float) -> bool:
    return math.dist((lost.x, lost.y), (found.x, found.y)) <= 2 + FASTEST * seconds


def turned_back(lost: Track, found: Track, seconds: float) -> bool:
    """One who walked out of sight, and one who is found behind them, as at a door."""
    speed = math.hypot(lost.vx, lost.vy)
    ahead = ((found.x - lost.x) * lost.vx + (found.y - lost.y) * lost.vy) / max(speed, 1e-9)
    return speed > WALKING and seconds > 1 and ahead < _SPREAD * speed * seconds


def walked_on(lost: Track, found: Track, seconds: float) -> float:
    """The log-odds that it is the same walk, across ground that no camera sees."""
    speed = math.hypot(lost.vx, lost.vy)
    if speed < WALKING or seconds > LONGEST_WALK or lost.vx * found.vx + lost.vy * found.vy < 0:
        return -math.inf
    variance = _SLACK**2 + (_SPREAD * speed * seconds) ** 2
    miss = math.dist((lost.x + lost.vx * seconds, lost.y + lost.vy * seconds), (found.x, found.y))
    return math.log(WALKS_ON / NEWCOMER_DENSITY / (2 * math.pi * variance)) - miss**2 / variance / 2
