import json
import subprocess
import sys

import pytest
from scenes import cli

from camtrack.evaluation.positions import read_positions


@pytest.mark.parametrize(
    ("case", "gate", "mota", "idf1"),
    [
        ("terrace", 0.5, 90, 85),
        ("cmc1", 0.5, 98, 98),
        ("cmc2", 0.5, 85, 60),
        ("wildtrack", 1, 50, 70),
    ],
)
def test_defaults_reach_the_aims_by_our_scorer_and_the_cases_own(
    data, weights, tmp_path, case, gate, mota, idf1
):
    result = cli("run", data / case / "site.yaml", "--out", tmp_path)
    assert result.returncode == 0, result.stderr
    files = (data / case / "truth.csv", tmp_path / "tracks.csv", "--gate", str(gate))
    ours = json.loads(cli("eval", *files, "--json").stdout)
    theirs = json.loads(
        subprocess.check_output([sys.executable, data.parent / "tools/score.py", *files])
    )
    assert {key: ours[key] for key in theirs} == theirs
    assert ours["mota"] >= mota and ours["idf1"] >= idf1


def test_two_runs_with_yolo_give_the_same_tracks(data, weights, tmp_path):
    for out, flags in (("a", []), ("b", ["--overlay"])):
        cli(
            "run",
            data / "campus/site.yaml",
            "--out",
            tmp_path / out,
            "--duration",
            6,
            *flags,
            check=True,
        )
    assert len(read_positions(tmp_path / "a/tracks.csv")) > 20
    assert (tmp_path / "a/tracks.csv").read_bytes() == (tmp_path / "b/tracks.csv").read_bytes()
