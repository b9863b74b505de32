"""The manual against the product."""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pandas as pd
import pytest
import yaml
from helpers import ROOT

import llgpipe
from llgpipe.formulas.parser import FUNCTIONS
from llgpipe.loading.cases import case_warnings
from llgpipe.records import COLUMNS


def page(name):
    return (ROOT / name).read_text("utf-8")


def blocks(name):
    return re.findall(r"```(\w+)\n(.*?)```", page(name), re.DOTALL)


@pytest.mark.parametrize(
    "name",
    [
        "README.md",
        *map("docs/{}.md".format, "configuration magnets modes barriers periodic stacks".split()),
    ],
)
def test_the_cases_of_the_manual_are_valid(name):
    cases = [yaml.safe_load(code) for language, code in blocks(name) if language == "yaml"]
    assert cases
    assert all(case_warnings(llgpipe.load_case(case)) == [] for case in cases)


def test_the_shapes_of_the_manual_are_valid():
    domains = re.findall(r"^\| [a-z ]+ \| `(\{.*\})` \|$", page("docs/magnets.md"), re.MULTILINE)
    assert len(domains) > 3
    magnet = {"material": {"Ms": 8e5, "A": 13e-12}, "initial": "vortex", "stages": "relax"}
    for domain in domains:
        case = llgpipe.load_case({"problem": magnet | {"domain": yaml.safe_load(domain)}})
        assert case_warnings(case) == []


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("docs/results.md", [*COLUMNS, *llgpipe.__all__]),
        ("docs/configuration.md", FUNCTIONS),
    ],
)
def test_every_name_is_documented(name, words):
    quoted = " ".join(re.findall(r"`([^`\n]+)`", page(name)))
    assert set(words) - set(re.findall(r"\w+", quoted)) == set()


def test_links_lead_somewhere():
    for file in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page(file)):
            assert (file.parent / target).exists(), f"{file.name}: {target}"
            if anchor:
                headings = re.findall("^#+ (.*)", page(file.parent / target), re.MULTILINE)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_readme_counts_the_recorded_verdicts():
    recorded = pd.read_csv(ROOT / "results/recorded/verdicts.csv").set_index("claim").verdict
    verdicts = recorded.drop("solvers.agree")
    assert f"{(verdicts == 'reproduced').sum()} of {len(verdicts)} claims" in page("README.md")
    verdicts = pd.read_csv(ROOT / "results/recorded/standards/verdicts.csv").verdict
    assert f"{(verdicts == 'reproduced').sum()} of {len(verdicts)} criteria" in page("README.md")


def test_the_conda_environment_matches_the_pins():
    declared = tomllib.loads(page("pyproject.toml"))["project"]["dependencies"]
    pins = yaml.safe_load(page("environment.yml"))["dependencies"][-1]["pip"]
    assert [pin.split("==")[0] for pin in pins] == [name.split(">=")[0] for name in declared]
    assert set(pins) <= set(page("constraints.txt").split())


def test_every_imported_package_is_declared():
    declared = tomllib.loads(page("pyproject.toml"))["project"]["dependencies"]
    names = {name.split(">=")[0].lower() for name in declared}
    sources = "".join(file.read_text("utf-8") for file in (ROOT / "src").rglob("*.py"))
    imported = set(re.findall(r"^ *(?:import|from) (\w+)[\w.]*(?:$| import | as )", sources, re.M))
    owners = packages_distributions()
    for module in imported - sys.stdlib_module_names - {"llgpipe"}:
        assert names & {owner.lower() for owner in owners[module]}, module


def test_the_citation_has_the_version_of_the_package():
    version = tomllib.loads(page("pyproject.toml"))["project"]["version"]
    assert yaml.safe_load(page("CITATION.cff"))["version"] == version
