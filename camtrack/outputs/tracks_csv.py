"""tracks.csv: a row per person per instant."""

import csv
from pathlib import Path

from camtrack.snapshot import Snapshot

COLUMNS = ("time", "id", "x", "y", "vx", "vy", "var_x", "cov_xy", "var_y", "cameras")
CAMERA_SEPARATOR = ";"
_FORMULA_STARTS = ("=", "+", "-", "@")


class TracksWriter:
    def __init__(self, path: Path) -> None:
        self._file = path.open("w", newline="", encoding="utf-8")
        self._rows = csv.writer(self._file, lineterminator="\n")
        self._rows.writerow(COLUMNS)

    def write(self, snapshot: Snapshot) -> None:
        self._rows.writerows(
            (
                repr(round(snapshot.time, 6)),
                track.id,
                *(f"{value:z.3f}" for value in (track.x, track.y, track.vx, track.vy)),
                *(f"{value:z.6f}" for value in (track.var_x, track.cov_xy, track.var_y)),
                CAMERA_SEPARATOR.join(map(as_text, track.cameras)),
            )
            for track in snapshot.tracks
        )
        self._file.flush()  # so that even a killed run leaves whole instants

    def close(self) -> None:
        self._file.close()


def as_text(name: str) -> str:
    """A name that a spreadsheet will not run as a formula."""
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) else name
