"""What a node costs in a simulated hall, by the hall's size and by method: for docs/nodes.md.

The nodes' own trackers and message formats run in one process, with no sockets between them.
"""

import gc
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from common import hardware, write_table
from hall import RATE, strolling, write_hall

from camtrack.nodes import messages
from camtrack.nodes.plan import Plan
from camtrack.nodes.tracker import NodeTracker
from camtrack.runtime.site_file import load_site
from camtrack.runtime.stopwatch import Stopwatch

PEOPLE_A_CAMERA = 9.0
"""As views overlap, each camera then sees about 10."""
SETTLING, MEASURED = 1.0, 1.0
LOOKS = 12
HALLS = ((2, 5), (2, 50), (2, 500), (10, 10))
CHOICES = (
    *(f"tracker.kind={kind}" for kind in ("emtic", "jpda", "lmb", "gnn")),
    "tracker.rounds=3",
)
OVER_JPDA = (
    *(f"fusion.association={a}" for a in ("ospa2", "wasserstein", "cdp", "dbscan", "meanshift")),
    *(f"fusion.rule={rule}" for rule in ("ci", "safe", "gimf", "mean")),
    "fusion.labels=graph",
)


@dataclass
class Cost:
    in_view: float = 0
    neighbours: float = 0
    milliseconds: float = 0
    kilobytes: float = 0
    """A second, to all neighbours."""
    busiest_link: float = 0

    def cells(self) -> list[str]:
        return [
            f"{self.milliseconds:.1f}",
            f"{self.kilobytes:.0f}",
            f"{self.kilobytes / self.neighbours:.0f}",
            f"{self.busiest_link:.0f}",
        ]


def cost(shape: tuple[int, int], overrides: Sequence[str] = ()) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        plan = Plan(load_site(write_hall(Path(folder), *shape), overrides))
    cameras, links = list(plan.cameras.values()), plan.layout.neighbours
    nodes = {c.name: NodeTracker(plan, [c], Stopwatch(), LOOKS) for c in cameras}
    random, sent, seconds, seen = np.random.default_rng(0), dict.fromkeys(nodes, 0), 0.0, []
    people = round(PEOPLE_A_CAMERA * len(nodes))
    for now, boxes in strolling(cameras, shape, people, SETTLING + MEASURED):
        boxes = {
            n: np.hstack([b, random.normal(0, 0.1, (len(b), LOOKS))]) for n, b in boxes.items()
        }
        gc.freeze()  # a node's collector would not have to walk all the others' objects
        began = time.process_time()
        sizes = _instant(plan, nodes, now, boxes)
        if now >= SETTLING:
            seconds += time.process_time() - began
            sent = {name: sent[name] + sizes[name] for name in sent}
            seen += map(len, boxes.values())
    gc.unfreeze()
    rates = {name: size / MEASURED / 1000 for name, size in sent.items()}
    return Cost(
        np.mean(seen),
        np.mean([len(links[name]) for name in nodes]),
        1000 * seconds / len(seen),
        np.mean([rates[name] * len(links[name]) for name in nodes]),
        max(rates.values()),
    )


def _instant(plan: Plan, nodes: dict[str, NodeTracker], now: float, boxes: dict) -> dict[str, int]:
    """Returns the bytes that each node sent to one neighbour."""
    talks = {name: node.talk(now, {name: boxes[name]}) for name, node in nodes.items()}
    sizes, said = dict.fromkeys(nodes, 0), {name: next(talk) for name, talk in talks.items()}
    while said:
        wire = {}
        for name, (stage, parts) in said.items():
            bodies = {plan.numbers[name]: nodes[name].packer.pack(parts[name])}
            message = messages.Round(plan.fingerprint, name, 1 << 47, 1 << 34, stage, [], bodies)
            wire[name] = messages.encode(message)
            sizes[name] += len(wire[name])
        said = {}
        for name, talk in talks.items():
            heard: dict[str, Any] = {}
            for other in plan.layout.neighbours[name]:
                (body,) = messages.decode(wire[other]).bodies.values()
                heard[other] = 0.0, nodes[name].packer.unpack(other, body)
            try:
                said[name] = talk.send(heard)
            except StopIteration:
                continue
    return sizes


_TITLES = ["ms an instant", "kB/s in all", "kB/s a neighbour", "at most"]


def by_size() -> Iterator[list[object]]:
    yield ["cameras", "people in view", "neighbours", *_TITLES]
    for rows, columns in HALLS:
        found = cost((rows, columns))
        title = f"{rows * columns:,} in {rows} rows"
        yield [title, f"{found.in_view:.1f}", f"{found.neighbours:.1f}", *found.cells()]


def by_method() -> Iterator[list[object]]:
    yield ["`--set`", *_TITLES]
    for choice in CHOICES:
        yield [f"`{choice}`", *cost(HALLS[0], [choice]).cells()]
    for choice in OVER_JPDA:
        yield [f"`jpda`, `{choice}`", *cost(HALLS[0], ["tracker.kind=jpda", choice]).cells()]


if __name__ == "__main__":
    print(f"{hardware()}, {RATE} instants a second")
    for table in (by_method, by_size):
        rows = table()
        write_table("nodes.md", table.__name__, next(rows), rows)
