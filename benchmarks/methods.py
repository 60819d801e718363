"""The table of docs/choosing.md."""

from collections.abc import Iterator

from cases import MAIN_CASES, tracked
from common import hardware, write_table

TRACKERS = ("emtic", "jpda", "lmb", "gnn", "central-jpda", "central-lmb", "glmb")
OVER_LMB = {
    "association": ("ospa2", "wasserstein", "cdp", "dbscan", "meanshift"),
    "rule": ("ci", "safe", "gimf", "mean"),
    "labels": ("graph",),
}


def rows() -> Iterator[list[str]]:
    methods = {f"`{kind}`": [f"tracker.kind={kind}"] for kind in TRACKERS}
    for key, names in OVER_LMB.items():
        for name in names:
            methods[f"`lmb`, {key} `{name}`"] = ["tracker.kind=lmb", f"fusion.{key}={name}"]
    default_seconds = 0.0
    for title, overrides in methods.items():
        scores, seconds = zip(*(tracked(case, overrides) for case in MAIN_CASES), strict=True)
        default_seconds = default_seconds or sum(seconds)
        cells = (f"{s.mota:.1f} / {s.idf1:.1f}" for s in scores)
        yield [title, *cells, f"{sum(seconds) / default_seconds:.1f}"]


if __name__ == "__main__":
    print(hardware())
    write_table("choosing.md", "methods", ["MOTA / IDF1", *MAIN_CASES, "time"], rows())
