"""camtrack against ultralytics' `model.track`: the same videos, weights and input size.

Each runs in a process of its own. camtrack is timed from its start to its exit. The peer is
timed without its start-up and warm-up, at its default threads and at all cores; the faster counts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import data_folder, hardware

from camtrack.detection.conversion import converted
from camtrack.detection.quiet_imports import import_ultralytics
from camtrack.detection.weights import find_weights
from camtrack.detection.yolo import fitted_size, padded_size
from camtrack.runtime.site_file import load_site
from camtrack.video.video_file import VideoFile

LEAST_RATIO = 2.5
MOST_MEGABYTES = 1000


def run_camtrack(site: Path) -> tuple[int, float, float]:
    """Frames, seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        command = [sys.executable, "-m", "camtrack", "run", str(site), "--out", out]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit("camtrack failed")
        frames = json.loads((Path(out) / "summary.json").read_text())["frames"]
    return frames, seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def be_the_peer(site: Path, threads: int) -> None:
    loaded = load_site(site)
    ultralytics = import_ultralytics()
    import torch

    frames, seconds = 0, 0.0
    for camera in loaded.cameras.values():
        footage = VideoFile(camera.source)
        width, height = padded_size(fitted_size(footage.size, loaded.detector.size))
        options = {"imgsz": (height, width), "classes": [0], "device": "cpu", "verbose": False}
        model = ultralytics.YOLO(find_weights(loaded.detector.weights))
        model.track(next(footage.frames()).image, **options)
        if threads:
            torch.set_num_threads(threads)
        start = time.perf_counter()
        frames += sum(1 for _ in model.track(str(camera.source), stream=True, **options))
        seconds += time.perf_counter() - start
    print(json.dumps([frames, seconds, f"{width}x{height}, {torch.get_num_threads()} thread(s)"]))


def run_peer(site: Path, threads: int) -> float:
    command = [sys.executable, __file__, str(site), "--peer-threads", str(threads)]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    frames, seconds, setting = json.loads(output.splitlines()[-1])
    print(f"model.track ({setting}): {frames} frames, {frames / seconds:.1f} a second")
    return frames / seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path, help="default: the terrace-pair case")
    parser.add_argument("--peer-threads", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    site = arguments.site or data_folder() / "terrace-pair" / "site.yaml"
    if arguments.peer_threads is not None:
        return be_the_peer(site, arguments.peer_threads)

    print(hardware())
    converted(find_weights(load_site(site).detector.weights))
    frames, seconds, megabytes = run_camtrack(site)
    print(f"camtrack: {frames} frames, {frames / seconds:.1f} a second, {megabytes:.0f} MB at most")
    ratio = frames / seconds / max(run_peer(site, threads) for threads in (0, os.cpu_count()))
    print(f"ratio: {ratio:.2f}")
    if ratio < LEAST_RATIO or megabytes >= MOST_MEGABYTES:
        sys.exit(f"short of the aim: {LEAST_RATIO} times, in under {MOST_MEGABYTES} MB")


if __name__ == "__main__":
    main()
