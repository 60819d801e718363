"""How each camera is doing."""

from dataclasses import dataclass
from typing import Literal

State = Literal["connecting", "up", "down", "unauthorized", "misconfigured", "ended"]


@dataclass
class CameraHealth:
    name: str
    state: State = "connecting"
    detail: str = ""
    received: int = 0
    frames: int = 0
    """Those that were tracked."""
    detected: int = 0
    """Of those, the ones that were worth detecting."""
    dropped: int = 0
    """For want of a free detector."""
    late: int = 0
    """Came after their instant had been tracked."""
    connections: int = 0
    fps: float = 0.0
    clock: Literal["file", "sender", "arrival"] = "file"
    lag_s: float | None = None
    """How old the frames are on arrival, by the sender's clock."""
    behind: bool = False
    """Its pictures seem really to be that old, so it counts only where no other camera sees."""
