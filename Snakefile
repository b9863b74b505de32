# config -> cases -> run folders -> tables -> figures -> report

from pathlib import Path

from snakemake.utils import min_version

from llgpipe.pipeline.session import attach
from llgpipe.pipeline.wiring import Wiring

min_version("9.27")

# No `configfile:` here: Snakemake would merge the paper's sweeps into a user's file.
wiring = Wiring(
    workflow.config_settings.configfiles,
    workflow.config_settings.config,
    default=Path(workflow.basedir, "config", "config.yaml"),
    called_from=Path(workflow.rundir),
)
RESULTS = wiring.folder

# Writes the plan, starts the job servers, shows progress, and reports around failed runs.
session = attach(workflow, wiring)


onstart:
    session.begin()


onsuccess:
    session.note_end(has_succeeded=True)


onerror:
    session.note_end(has_succeeded=False)


wildcard_constraints:
    run="[0-9a-f]+",
    study="[^/]+",
    figure="[^/]+",


rule all:
    input:
        wiring.targets,
    localrule: True


include: "workflow/rules/simulate.smk"
include: "workflow/rules/analyse.smk"
