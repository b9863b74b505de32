"""Let a second Snakemake do the analysis that failed runs have held back."""

import os
import subprocess
import sys
from collections.abc import Sequence

from llgpipe.pipeline.wiring import PARTIAL


def analyse_without_failed_runs(results: str, targets: Sequence[str], flags: Sequence[str]) -> bool:
    """Whether it has made all `targets`. It ends with us, as it watches our lifeline."""
    command = [sys.executable, "-Pm", "snakemake", "--force", *targets, *flags]
    command += ["--profile=none", "--workflow-profile=none", "--scheduler=greedy"]
    command += ["--keep-going", "--rerun-incomplete"]
    environment = os.environ | {PARTIAL: results}
    with subprocess.Popen(
        command, env=environment, stderr=subprocess.PIPE, text=True, errors="replace"
    ) as second:
        try:
            messages = second.communicate()[1]
        except KeyboardInterrupt:
            second.terminate()
            second.communicate()
            raise
    if second.returncode:
        print(messages, end="", file=sys.stderr)
    return second.returncode == 0
