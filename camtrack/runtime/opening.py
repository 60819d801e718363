"""Which pipeline a site gets."""

from camtrack.runtime.live.pipeline import LivePipeline
from camtrack.runtime.pipeline import FilePipeline, Pipeline
from camtrack.runtime.site import Site


def open_pipeline(site: Site, replay: bool = False, loop: bool = False) -> Pipeline:
    return LivePipeline(site, loop) if replay or site.has_streams else FilePipeline(site)
