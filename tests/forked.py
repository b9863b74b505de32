"""Commands in forks of the test process, which spares each of them seconds of imports.

They are real processes, with their own signals and exit status. Some tests of each command start
a new interpreter instead.
"""

import atexit
import gc
import importlib
import logging
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path


class Forked:
    """`llgpipe` or `snakemake` in a session of its own, with the methods of a `Popen`."""

    def __init__(self, program, *arguments, cwd=os.curdir, preexec_fn=None):
        main = importlib.import_module(f"{program}.cli").main
        self._output = tempfile.NamedTemporaryFile("r")  # noqa: SIM115
        self._process = multiprocessing.get_context("fork").Process(
            target=self._run, args=(main, [program, *map(str, arguments)], cwd, preexec_fn)
        )
        self._process.start()
        self.pid = self._process.pid

    def _run(self, main, argv, cwd, preexec_fn):
        gc.freeze()
        os.setsid()
        os.chdir(cwd)
        # Snakemake notes the working directory as it is imported.
        if workflow := sys.modules.get("snakemake.workflow"):
            workflow.Workflow._rundir = str(Path.cwd())
        # Take off what pytest has put on the streams and the log.
        output = os.open(self._output.name, os.O_WRONLY | os.O_APPEND)
        for descriptor in (1, 2):
            os.dup2(output, descriptor)
        sys.stdout, sys.stderr = (os.fdopen(n, "w", 1, closefd=False) for n in (1, 2))
        logging.root.handlers.clear()
        sys.argv = argv
        if preexec_fn:
            preexec_fn()
        # multiprocessing would skip the program's exit handlers, and pytest's must not run.
        atexit._clear()
        try:
            sys.exit(main())
        finally:
            atexit._run_exitfuncs()

    @property
    def returncode(self):
        return self._process.exitcode

    def poll(self):
        return self.returncode

    def send_signal(self, number):
        os.kill(self.pid, number)

    def communicate(self, timeout=None):
        self._process.join(timeout)
        with self._output:
            return self._output.read(), None
