"""The cache of machine code, on a small package that has the real workers.py and cache.py."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

FILES = {
    "constants.py": "FACTOR = 2",
    "between.py": "from .constants import FACTOR",
    "unrelated.py": "",
    "scale.py": "from llgpipe import between\nfrom llgpipe.jit.workers import kernel\n"
    "@kernel\ndef scale(x):\n    return between.FACTOR * x",
}


@pytest.fixture
def package(tmp_path):
    package = tmp_path / "llgpipe"
    (package / "jit").mkdir(parents=True)
    for name in ("__init__.py", "workers.py", "cache.py"):
        shutil.copy(ROOT / "src/llgpipe/jit" / name, package / "jit")
    for name, text in (FILES | {"__init__.py": ""}).items():
        (package / name).write_text(text)
    return package


def call(package, before="", **variables):
    """The kernel's value, and whether the process said that it compiled."""
    home = {"XDG_CACHE_HOME": str(package.parent / "home"), "TMPDIR": str(package.parent)}
    done = subprocess.run(
        [sys.executable, "-Bc", f"{before}\nfrom llgpipe.scale import scale; print(scale(7))"],
        cwd=package.parent,
        env=os.environ | home | {"NUMBA_CACHE_DIR": ""} | variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return int(done.stdout), "compiling" in done.stderr


def test_code_is_kept_by_the_source_that_reaches_it_and_by_processor(package):
    assert call(package) == (14, True)
    assert call(package, NUMBA_CPU_NAME="generic") == (14, True)
    (package / "unrelated.py").write_text("# edited")
    assert call(package) == (14, False)
    (package / "constants.py").write_text("FACTOR = 3")
    assert call(package) == (21, True)
    (stored,) = (package / "__pycache__/kernels").iterdir()
    stored.write_bytes(stored.read_bytes()[:100])
    assert call(package) == (21, True)


def test_a_read_only_install_and_home_fall_back(package):
    # A file in a folder's place stops root too.
    (package / "__pycache__").touch()
    (package.parent / "home").touch()
    assert call(package) == (14, True)
    assert call(package) == (14, False)
    assert call(package, "import tempfile; tempfile.tempdir = 'home'") == (14, True)
