"""Which pipeline a site gets."""

from camtrack.errors import InputError
from camtrack.runtime.live.pipeline import LivePipeline
from camtrack.runtime.pipeline import FilePipeline, Pipeline
from camtrack.runtime.refined_pipeline import RefinedPipeline
from camtrack.runtime.site import Site


def open_pipeline(
    site: Site, replay: bool = False, loop: bool = False, refine: bool = False
) -> Pipeline:
    if not (replay or site.has_streams):
        return RefinedPipeline(site) if refine else FilePipeline(site)
    if refine:
        raise InputError("--refine: needs the whole footage, so it cannot run live. Leave it out.")
    return LivePipeline(site, loop)
