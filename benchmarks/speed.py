"""The whole path against `model.track` and bare inference: the same videos, weights and size.

Each runs in a process of its own. camtrack is timed from its start to its exit, and the peers
without their start-up. A shared machine's speed drifts, so the peers run before and after it.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from statistics import median
from subprocess import DEVNULL

import numpy as np
from common import Aims, data_folder, hardware, run_camtrack, write_table

from camtrack.detection.letterbox import letterbox
from camtrack.detection.quiet_imports import import_openvino, import_ultralytics
from camtrack.detection.weights import find_weights
from camtrack.evaluation.metrics import score
from camtrack.evaluation.positions import read_positions
from camtrack.runtime.detectors import INT8_BATCH
from camtrack.runtime.precision import set_precision
from camtrack.runtime.site_file import load_site
from camtrack.runtime.site_yolo import site_yolo
from camtrack.video.video_file import VideoFile

CASE = data_folder() / "terrace-pair"
EVERY_FRAME = "detector.every_frame=true"
WAYS = {
    "defaults": ([], 10),
    "every frame": ([EVERY_FRAME], 4),
    "every frame, `precision: float`": ([EVERY_FRAME, "detector.precision=float"], 0),
}
"""The overrides, and the least ratio to `model.track`."""
TURNS = 3
LEAST_OF_BARE = 0.8
PEER_FRAMES = 120
aims = Aims()


def be_the_peers() -> None:
    """Prints the frames a second of `model.track`, at its best threads, and of bare inference
    in the default precision, in floats, and in the default precision in batches."""
    site = load_site(CASE / "site.yaml")
    videos = [camera.source for camera in site.cameras.values()]
    width, height = letterbox(VideoFile(videos[0]).size, None).padded
    ultralytics, openvino, weights = import_ultralytics(), import_openvino(), find_weights(None)
    import torch

    options = {"imgsz": (height, width), "classes": [0], "device": "cpu", "verbose": False}
    rates = []
    for threads in (1, os.cpu_count()):
        frames = ultralytics.YOLO(weights).track(str(videos[0]), stream=True, **options)
        next(frames)
        torch.set_num_threads(threads)
        start = time.perf_counter()
        rates.append(len(list(islice(frames, PEER_FRAMES))) / (time.perf_counter() - start))

    yolo, cores, bare = site_yolo(site, 1), os.cpu_count(), []
    in_floats = yolo.model_file
    set_precision(site, yolo, [])
    for model_file, batch in ((yolo.model_file, 1), (in_floats, 1), (yolo.model_file, INT8_BATCH)):
        graph = openvino.Core().read_model(model_file)
        graph.reshape([batch, 3, height, width])
        model = openvino.Core().compile_model(graph, "CPU", {"NUM_STREAMS": cores})
        requests = openvino.AsyncInferQueue(model, 2 * cores)
        for count in (4 * INT8_BATCH, 5 * PEER_FRAMES):
            start = time.perf_counter()
            for _ in range(count // batch):
                requests.start_async()
            requests.wait_all()
        bare.append(count / (time.perf_counter() - start))
    print(json.dumps([max(rates), *bare]))


def peers() -> list[float]:
    command = [sys.executable, __file__, "--peers"]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1])


def speed(out: Path) -> Iterator[list[object]]:
    ratios = "times `model.track`", "of bare, default precision", "of bare, floats"
    ratios += ("of bare, in batches",)
    yield ["terrace-pair", "frames a second", "detected", *ratios, "MOTA / IDF1"]
    run_camtrack(CASE / "site.yaml", out, [], "--duration", "0.1")  # fills the caches
    before = peers()
    for title, (overrides, least) in WAYS.items():
        turns = []
        for _ in range(TURNS):
            summary, seconds, _ = run_camtrack(CASE / "site.yaml", out, overrides)
            rate, after = summary["frames"] / seconds, peers()
            turns.append([rate, *rate / np.mean([before, after], 0)])
            before = after
        rate, of_tracking, of_bare, of_floats, of_batches = np.median(turns, 0)
        aims.check(of_tracking >= least, f"{least} times model.track with {title}")
        alike = of_floats if "float" in title else of_bare
        aims.check(alike >= LEAST_OF_BARE, f"{LEAST_OF_BARE:.0%} of bare with {title}")
        detected = sum(camera["detected"] for camera in summary["cameras"].values())
        found = score(read_positions(CASE / "truth.csv"), read_positions(out / "tracks.csv"), 0.5)
        yield [
            title,
            f"{rate:.0f}",
            f"{detected / summary['frames']:.0%}",
            f"{of_tracking:.1f}",
            f"{of_bare:.0%}",
            f"{of_floats:.0%}",
            f"{of_batches:.0%}",
            f"{found.mota:.1f} / {found.idf1:.1f}",
        ]


def start_up(out: Path) -> Iterator[list[object]]:
    yield ["median of 5", "seconds", "aim"]
    program = [sys.executable, "-m", "camtrack"]

    def helping() -> float:
        start = time.perf_counter()
        subprocess.run([*program, "--help"], check=True, capture_output=True)
        return time.perf_counter() - start

    def first_tracks() -> float:
        (tracks := out / "tracks.csv").unlink(missing_ok=True)
        arguments = ["run", CASE / "site.yaml", "--out", out, "--force"]
        start = time.perf_counter()
        with subprocess.Popen([*program, *arguments], stdout=DEVNULL, stderr=DEVNULL) as process:
            while not tracks.exists() or tracks.read_text().count("\n") < 2:
                time.sleep(0.02)
            seconds = time.perf_counter() - start
            process.kill()
        return seconds

    for title, measure, most in (("`--help`", helping, 0.3), ("first row", first_tracks, 3)):
        seconds = median(measure() for _ in range(5))
        aims.check(seconds < most, f"{title} in under {most} s")
        yield [title, f"{seconds:.2f}", most]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", action="store_true", help=argparse.SUPPRESS)
    if parser.parse_args().peers:
        be_the_peers()
    else:
        print(hardware())
        for table in (speed, start_up):
            with tempfile.TemporaryDirectory() as scratch:
                rows = table(Path(scratch))
                write_table("results.md", table.__name__, next(rows), rows)
        aims.finish()
