import re

from helpers import ROOT

from llgpipe.storage.provenance import SOLVER_PACKAGES


def test_the_solver_revision_covers_all_that_the_solver_imports():
    files = [f for name in SOLVER_PACKAGES for f in (ROOT / "src/llgpipe" / name).rglob("*.py")]
    source = "\n".join(file.read_text("utf-8") for file in files)
    imported = set(re.findall(r"(?:from|import) llgpipe(?:\.| import )(\w+)", source))
    # These can stop a run, are hashed beside the packages, or read a stored state that the case
    # holds the digest of.
    assert imported - set(SOLVER_PACKAGES) == {"errors", "findings", "limits", "records", "storage"}
    assert set(re.findall(r"llgpipe\.storage\.(\w+)", source)) == {"final"}
