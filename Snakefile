# config -> cases -> run folders -> tables -> figures -> report

from pathlib import Path

from snakemake.utils import min_version

from llgpipe.pipeline.wiring import Wiring

min_version("9.27")

# No `configfile:` here: Snakemake would merge the paper's sweeps into a user's file.
wiring = Wiring(
    workflow.config_settings.configfiles,
    workflow.config_settings.config,
    default=Path(workflow.basedir, "config", "config.yaml"),
)
RESULTS = wiring.folder
ENVIRONMENT = str(Path(workflow.basedir, "environment.yml"))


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


onstart:
    wiring.start()


onerror:
    wiring.explain_failures()
