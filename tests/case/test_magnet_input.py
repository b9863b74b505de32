"""SI cases as people write them, and bad ones."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import llgpipe
from llgpipe.cli import main
from llgpipe.loading.cases import case_warnings

CLEAN = """\
problem:
  domain: {box: [[0, 500 nm], [0, 125 nm]], thickness: 3 nm}
  material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.02, Ku: 5 kJ/m³}
  initial: [1, 0.25, 0.1]
  stages:
    - relax: {}
    - run: {duration: 1 ns, B: [-24.6 mT, 4.3 mT, 0], material: {alpha: 0}}
"""


def load(tmp_path, old="", new=""):
    assert old in CLEAN
    (tmp_path / "case.yaml").write_text(CLEAN.replace(old, new), "utf-8")
    return llgpipe.load_case(tmp_path / "case.yaml")


def test_a_case_needs_the_physics_alone(tmp_path):
    case = load(tmp_path)
    assert (case.problem.domain.box[0], case.problem.final_time) == ((0, 5e-7), 1e-9)
    assert case.problem.stray_field and case.space.rtol and case.time.rtol
    assert case_warnings(case) == []
    assert llgpipe.load_case(case) == llgpipe.load_case(case.model_dump(mode="json")) == case


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("500 nm", text) for text in ("500nm", "0.5 µm", "0.5 μm", "0.5 um", "5e-7", "5000 Å")),
        *(("5 kJ/m³", text) for text in ("5e3 J/m^3", "5000 J/m3", "5e4 erg/cm^3", "5 kJ/m**3")),
        ("-24.6 mT", "−0.0246 T"),
        ("1 ns", "1000ps"),
        ("alpha: 0.02", "alpha: 2 percent"),
        ("- relax: {}", "- relax"),
        ("- relax: {}", "- relax:"),
        ("material: {alpha: 0}", "alpha: 0"),
    ],
)
def test_spellings_give_the_same_case(tmp_path, old, new):
    assert load(tmp_path, old, new).digest() == load(tmp_path).digest()


@given(
    st.floats(1e-3, 1e3), st.sampled_from([("nm", 1e-9), ("µm", 1e-6), ("ps", 1e-12), ("GHz", 1e9)])
)
def test_formulas_know_units(number, unit):
    problem = llgpipe.Case.parse({"problem": magnet()}).problem
    for text in (f"1/{number!r} {unit[0]}^2", f"1/({number!r}*{unit[0]}**2)"):
        assert float(problem.expression(text)) == pytest.approx(
            1 / (number * unit[1] ** 2), rel=1e-12, abs=0
        )


def magnet(**more):
    domain = {"disk": {"radius": 1e-8}, "thickness": 1e-9}
    material = {"Ms": 8e5, "A": 1e-11}
    return {"domain": domain, "material": material, "initial": [0, 0, 1], "stages": "relax"} | more


def test_a_parameter_takes_the_name_of_a_unit():
    problem = llgpipe.load_case({"problem": magnet(parameters={"T": "2 ns"})}).problem
    assert float(problem.expression("T/ps")) == pytest.approx(2000)


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("800 kA/m", "1 J", "problem.material.Ms", "J has the wrong dimension"),
        ("-24.6 mT", "20 kA", "problem.stages[1].run.B[0]", "takes T"),
        ("-24.6 mT", "20*kA*sin(t/ns)", "problem.stages[1].run.B", "wrong dimension"),
        ("-24.6 mT", "5 mT if t < 1 ns else 5 nm", "problem.stages[1].run.B", "wrong dimension"),
        ("1 ns", "1 nm", "problem.stages[1].run.duration", "takes s"),
        ("500 nm", "500 nn", "problem.domain.box[0][1]", "unknown unit 'nn'"),
        ("alpha: 0.02", "alpha: 2 ns", "problem.material.alpha", "bare number"),
        ("alpha: 0.02", "alpha: -1", "problem.material.alpha", "0 or more"),
        ("800 kA/m", "8e5*(1 - x/(300 nm))", "problem.material.Ms", "must be positive"),
        ("800 kA/m", "8e5*cos(t)", "problem.material.Ms", "depend on t"),
        ("A: 13 pJ/m, ", "", "problem.material.A", "required"),
        ("Ku: 5 kJ/m³", "Ku_axis: [0, 0, 0]", "problem.material.Ku_axis", "length zero"),
        ("Ku: 5 kJ/m³", "Kc_axes: [[1, 0, 0], [1, 1, 0]]", "problem.material.Kc_axes", "angles"),
        (", thickness: 3 nm", "", "problem.domain.thickness", "required"),
        ("125 nm]]", "125 nm], [0, 3 nm]]", "problem.domain.thickness", "2D domain only"),
        ("relax: {}", "relax: {B: [t, 0, 0]}", "problem.stages[0].relax.B", "depend on t"),
        ("relax: {}", "relax: {B: [0, 0, 0], H: [0, 0, 0]}", "problem.stages[0].relax.H", "both"),
        ("    - run", "      run", "problem.stages[0]", "its own dash"),
        ("  initial", "  damping: 1\n  initial", "problem.damping", "material.alpha"),
        ("  initial", "  final_time: 2 ns\n  initial", "problem.final_time", "differs"),
        ("  initial", "  regions: {a: {A: 1e-11}}\n  initial", "problem.regions.a", "needs where"),
        ("  initial", "  regions: {a: {where: x}}\n  initial", "problem.regions.a.where", "<, <="),
        ("[1, 0.25, 0.1]", "{run: nowhere}", "problem.initial", "holds no last state"),
        ("[1, 0.25, 0.1]", "{file: gone.ovf}", "problem.initial", "No such file"),
        ("thickness: 3 nm", "thickness: '3,5 nm'", "problem.domain.thickness", "decimal comma"),
        ("thickness: 3 nm", "thickness: 3,5 nm", "problem.domain.thickness", "decimal comma"),
        ("4.3 mT, 0]", "4,3 mT]", "problem.stages.run.B", "decimal comma"),
    ],
    ids=lambda text: text[:24],
)  # fmt: skip
def test_bad_input_is_refused_by_name(tmp_path, old, new, key, cause):
    with pytest.raises(llgpipe.InputError) as caught:
        load(tmp_path, old, new)
    assert caught.value.key == key
    assert cause in caught.value.cause


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("500 nm", "500", "problem.domain reaches 500 m"),
        ("800 kA/m", "800", "problem.material.Ms reaches 800 A/m"),
        ("-24.6 mT", "-24.6", "B reaches 24.6 T"),
        ("1 ns", "1", "duration reaches 1 s"),
        ("thickness: 3 nm", "thickness: 90 nm", "exchange lengths thick"),
    ],
)
def test_a_likely_slip_gets_a_warning(tmp_path, old, new, words):
    (warning,) = case_warnings(load(tmp_path, old, new))
    assert words in warning


def test_a_slip_reaches_the_summary_and_the_last_line(tmp_path, capsys):
    problem = magnet(domain={"box": [[0, 500], [0, 500]], "thickness": 1e-9}, stray_field=False)
    (tmp_path / "case.yaml").write_text(repr({"problem": problem}))
    assert main(["run", str(tmp_path / "case.yaml"), "--out", str(tmp_path / "out")]) == 0
    assert "500 m" in capsys.readouterr().err.splitlines()[-1]
    assert "500 m" in llgpipe.load_run(tmp_path / "out").summary["warnings"][0]


def test_the_order_of_regions_is_part_of_a_case():
    regions = [("a", {"where": "x > 0", "Ku": 1e5}), ("b", {"where": "y > 0", "Ku": 2e5})]
    cases = [
        {"problem": magnet(regions=dict(order), initial=[1, 0, 0])}
        for order in (regions, regions[::-1])
    ]
    assert len({llgpipe.load_case(case).digest() for case in cases}) == 2
    first, second = (next(llgpipe.simulate(case)).record.energy_anisotropy for case in cases)
    assert first / second == pytest.approx(5 / 4, rel=1e-3)
