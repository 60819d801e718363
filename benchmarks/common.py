"""What the benchmarks share."""

import os
import platform
import re
import sys
from pathlib import Path


def data_folder() -> Path:
    folder = os.environ.get("CAMTRACK_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        sys.exit("Set CAMTRACK_TEST_DATA to the folder of the real cases (see docs/results.md).")
    return Path(folder)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{os.cpu_count()} cores of {model[1] if model else platform.processor()}"
