"""The accuracy tables of docs/results.md."""

import subprocess
import sys
import tempfile
from pathlib import Path

from common import data_folder, hardware

from camtrack.evaluation.metrics import Scores, score
from camtrack.evaluation.positions import read_positions

GATES = {"terrace": 0.5, "terrace-pair": 0.5, "cmc1": 0.5, "cmc2": 0.5, "wildtrack": 1.0}
VARIANTS = [
    ["tracker.kind=jpda"],
    ["tracker.kind=jpda", "fusion.rule=ci"],
    ["tracker.kind=jpda", "fusion.rule=safe"],
]


def measure(case: str, overrides: list[str]) -> Scores:
    folder = data_folder() / case
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "camtrack", "run", str(folder / "site.yaml"), "--out", out]
        command += [f"--set={override}" for override in overrides]
        subprocess.run(command, check=True, capture_output=True)
        tracks = read_positions(Path(out) / "tracks.csv")
    return score(read_positions(folder / "truth.csv"), tracks, GATES[case])


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def main() -> None:
    print(hardware())
    header("case", "gate", "MOTA", "IDF1", "HOTA", "OSPA", "OSPA(2)", "misses", "false", "switches")
    for case, gate in GATES.items():
        s = measure(case, [])
        percentages = (f"{value:.1f}" for value in (s.mota, s.idf1, s.hota))
        metres = (f"{value:.2f}" for value in (s.ospa, s.ospa2))
        row(case, f"{gate:g} m", *percentages, *metres, s.misses, s.false, s.switches)
    cases = [case for case in GATES if case != "terrace-pair"]
    header("MOTA / IDF1 with", *cases)
    for overrides in VARIANTS:
        scores = [measure(case, overrides) for case in cases]
        row(f"`{' '.join(overrides)}`", *(f"{s.mota:.1f} / {s.idf1:.1f}" for s in scores))
    motion = measure("terrace", ["detector.kind=motion"])
    print(f"\nWith `detector.kind=motion`, terrace scores {motion.mota:.1f} / {motion.idf1:.1f}.")


if __name__ == "__main__":
    main()
