"""The subcommands of `llgpipe`. Each imports only what it needs."""

import argparse
import contextlib
import functools
import gc
import importlib.metadata
import io
import json
import logging
import math
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from llgpipe.cli import INTERRUPTED
from llgpipe.errors import InputError, RunError, located
from llgpipe.pipeline.client import ANALYSIS_JOBS, SIMULATE

if TYPE_CHECKING:
    from llgpipe.case.schema import Case

_log = logging.getLogger("llgpipe")


def execute(argv: Sequence[str]) -> int:
    """Returns the exit status."""
    arguments = parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    try:
        arguments.action(arguments)
    except (InputError, RunError) as error:
        print(f"llgpipe: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"llgpipe: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    finally:
        _log.removeHandler(handler)
    return 0


@functools.cache
def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="llgpipe",
        description="Adaptive finite elements for the Landau-Lifshitz-Gilbert equation. "
        "For sweeps, figures and a report, make a folder with init and call snakemake there.",
        epilog="The exit status is 0, 1 if a run failed, 2 for bad input, or 130 after Ctrl-C.",
    )
    main.add_argument("--version", action="version", version=importlib.metadata.version("llgpipe"))
    commands = main.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser(
        "run",
        help="compute one case; run again, it resumes",
        description="Compute one case into a run folder, and print its main numbers and its "
        "warnings. After Ctrl-C or a kill, the same command resumes from the last checkpoint.",
    )
    run.add_argument("case", type=Path, help="a YAML file with one case")
    run.add_argument("--out", type=Path, required=True, metavar="DIR", help="the run folder")
    run.add_argument("--threads", type=int, metavar="N", help="in place of the case's threads")
    run.add_argument(
        "--verify",
        action="store_true",
        help="measure the errors by a companion run, also of a run that has finished",
    )
    run.add_argument(
        "--checkpoint-seconds", type=_seconds, metavar="S", help="between checkpoints (60)"
    )
    run.set_defaults(action=_run)

    listing = commands.add_parser(
        "list",
        help="check a configuration and list its runs",
        description="Check a configuration, and list the runs of each study with their swept "
        "values, as new, started, failed or done. Nothing is computed.",
    )
    listing.add_argument(
        "file",
        type=Path,
        nargs="?",
        default=Path("config/config.yaml"),
        help="a YAML file with studies (%(default)s)",
    )
    listing.set_defaults(action=_list)

    init = commands.add_parser(
        "init",
        help="make a folder in which snakemake works",
        description="Copy the Snakefile, its rules, the cluster profiles and example "
        "configurations into a folder. No file that exists is replaced.",
    )
    init.add_argument("folder", type=Path, metavar="DIR", help="made if it is missing")
    init.set_defaults(action=_init)

    schema = commands.add_parser(
        "schema",
        help="print the JSON Schema of configurations and cases",
        description="Print the JSON Schema of configurations and cases, with which an editor "
        "can complete and check them.",
    )
    schema.add_argument("--markdown", action="store_true", help="print a table of all keys instead")
    schema.set_defaults(action=_schema)

    record = commands.add_parser(
        "record",
        help="copy tables, PNG figures and verdicts",
        description="Copy the tables, PNG figures, verdicts and provenance of finished results "
        "to a folder that is small enough for version control.",
    )
    record.add_argument("results", type=Path, help="a results folder, such as results/paper")
    record.add_argument("target", type=Path, help="where to copy, such as results/recorded")
    record.set_defaults(action=_record)

    export = commands.add_parser(
        "export",
        help="write a run's states as OVF files",
        description="Write the snapshots and the final state of a run as OVF files, sampled on "
        "one grid, for OOMMF, mumax3 or Ubermag.",
    )
    export.add_argument("folder", type=Path, metavar="RUN_FOLDER", help="the folder of one run")
    export.add_argument("--out", type=Path, metavar="DIR", help="where to write (RUN_FOLDER/ovf)")
    export.add_argument(
        "--cell", metavar="SIZE", help="the grid's cell, such as '2 nm'; else it suits the mesh"
    )
    export.add_argument(
        "--field",
        choices=("m", "M"),
        default="m",
        help="the unit vector m (the default), or M = Ms m in A/m, as Ubermag and OOMMF expect",
    )
    export.set_defaults(action=_export)

    job = commands.add_parser(
        "job", description="Do one job of the workflow. Internal: the Snakemake rules call this."
    )
    job.add_argument("rule", choices=(SIMULATE, *ANALYSIS_JOBS), help="the job's rule")
    job.add_argument("results", type=Path, help="the results folder, which holds plan.json")
    job.add_argument("--of", action="append", default=[], help="the run, study or figure")
    job.add_argument("--threads", type=int, help="in place of the case's threads")
    job.set_defaults(action=_job)
    return main


def _seconds(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError("must be a number of seconds, zero or more")
    return float(text)


def _run(arguments: argparse.Namespace) -> None:
    with _loading_code():
        from llgpipe.loading.cases import load_case
        from llgpipe.storage.folder import SUMMARY
        from llgpipe.study.schema import CHECKPOINT_SECONDS

    interval = arguments.checkpoint_seconds
    case = _with_threads(load_case(arguments.case), arguments.threads)
    if arguments.verify:
        case = case.model_copy(update={"verify": True})
    if not (arguments.out / SUMMARY).exists():
        with _loading_code():
            importlib.import_module("llgpipe.simulation.run")
    with located(file=arguments.case):
        _simulate(case, arguments.out, CHECKPOINT_SECONDS if interval is None else interval, False)


@contextlib.contextmanager
def _loading_code() -> Iterator[None]:
    """Keep modules from the garbage collector, whose passes over them take half a second."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _with_threads(case: "Case", threads: int | None) -> "Case":
    return case if threads is None else case.with_threads(threads)


def _simulate(case: "Case", folder: Path, checkpoint_seconds: float, wait: bool) -> None:
    from llgpipe.answer import answer
    from llgpipe.loading.cases import case_warnings
    from llgpipe.runner import run_case

    for warning in case_warnings(case):
        _log.warning("warning: %s", warning)
    summary = run_case(case, folder, checkpoint_seconds, wait=wait)
    if case.verify:
        from llgpipe.verification.stored import verify_run

        summary = verify_run(case, folder, checkpoint_seconds, wait=wait)
    errors = summary.get("errors", {})
    for key in (
        "steps",
        "max_dofs",
        "error_max",
        "error_final",
        "normalization_error",
        "energy_final",
    ):
        if summary.get(key) is not None:
            bar = "" if errors.get(key) is None else f" ± {errors[key]:.2g}"
            print(f"{key}: {summary[key]:.8g}{bar}")
    if case.problem.material or errors:
        print()
        for name, text in answer(summary, bool(case.problem.material)).items():
            print(f"{name}: {text}")
    sys.stdout.flush()
    for warning in summary["warnings"]:
        _log.warning("warning: %s", warning)


def _list(arguments: argparse.Namespace) -> None:
    from llgpipe.pipeline import terminal
    from llgpipe.pipeline.plan import make_plan
    from llgpipe.storage.folder import CASE, FAILURE, SUMMARY

    plan = make_plan([arguments.file])
    marks = ((SUMMARY, "done"), (FAILURE, "failed"), (CASE, "started"))
    for name, study in plan.studies.items():
        print(name)
        for row in study.rows:
            folder = plan.folder / "runs" / row["run"]
            status = next((word for file, word in marks if (folder / file).exists()), "new")
            values = ", ".join(f"{key} = {row[key]}" for key in study.keys)
            print(f"  {row['run']}  {status:7}  {values}".rstrip())
    print(f"{len(plan.runs)} distinct run(s) in {plan.folder / 'runs'}")
    for line in terminal.before_runs(plan, plan.runs):
        _log.warning("%s", line)


def _init(arguments: argparse.Namespace) -> None:
    from llgpipe.pipeline.project import init

    init(arguments.folder)
    print(f"In {arguments.folder}, try: snakemake --cores 2 --configfile config/quick.yaml")


def _schema(arguments: argparse.Namespace) -> None:
    from llgpipe.study.reference import json_schema, key_reference

    print(key_reference().rstrip() if arguments.markdown else json.dumps(json_schema(), indent=1))


def _record(arguments: argparse.Namespace) -> None:
    from llgpipe.pipeline.project import record

    record(arguments.results, arguments.target)


def _export(arguments: argparse.Namespace) -> None:
    from llgpipe.storage.export import export_run

    files = export_run(arguments.folder, arguments.out, arguments.cell, arguments.field)
    print(f"{len(files)} OVF file(s) in {files[0].parent}")


def _job(arguments: argparse.Namespace) -> None:
    if arguments.rule in ANALYSIS_JOBS:
        from llgpipe.pipeline.jobs import Jobs

        getattr(Jobs(arguments.results), arguments.rule)(*arguments.of)
        return
    from llgpipe.pipeline import code

    with _loading_code():
        code.load("solver")
    from llgpipe.pipeline import continuation, relay, simulation
    from llgpipe.pipeline.plan import read_planned_run

    (run,), results = arguments.of, arguments.results
    case, checkpoint_seconds, earlier = read_planned_run(results, run)
    case, folder = _with_threads(case, arguments.threads), results / "runs" / run
    benchmark = results / "benchmarks" / f"{run}.tsv"
    with simulation.accounted(folder, benchmark), relay.sending(results, run):
        if earlier:
            continuation.take_over(results / "runs" / earlier, folder, case)
        # A job of a killed Snakemake may still be at work on this run, so wait for it.
        _simulate(case, folder, checkpoint_seconds, True)
