import ast
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import camtrack

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "files": [],
    "geometry": ["files"],
    "estimation": ["geometry"],
    "tracking": ["estimation"],
    "fusion": ["estimation"],
    "identity": ["estimation"],
    "video": ["files"],
    "detection": ["files", "geometry", "video"],
    "outputs": ["estimation", "files", "geometry", "video"],
}


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    imported = {
        node.module.split(".")[1]
        for path in (ROOT / "camtrack" / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("camtrack.")
    }
    assert imported <= {package, "arrays", "compiled", "errors", "snapshot", *MAY_IMPORT[package]}


def test_the_public_surface():
    assert camtrack.__all__ == ["InputError", "Snapshot", "Track", "run"]


def test_the_wheel_holds_the_whole_package_and_the_command(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        entry_points = wheel.read(next(name for name in names if name.endswith("entry_points.txt")))
    files = (path for path in (ROOT / "camtrack").rglob("*.*") if "__pycache__" not in path.parts)
    assert {path.relative_to(ROOT).as_posix() for path in files} <= names
    assert "camtrack/evaluation/datasets/shipped/epfl.yaml" in names
    assert b"camtrack = camtrack.cli.main:main" in entry_points
