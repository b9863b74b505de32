"""Units in the formulas and quantities of an SI case."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import llgpipe
from llgpipe.case.functions import problem_data
from llgpipe.case.quantities import to_formula, to_quantity
from llgpipe.formulas import units
from llgpipe.formulas.parser import T, X, Y
from llgpipe.formulas.si import SIReader
from llgpipe.formulas.units import FACTORS, MU0, NAMED_DIMENSIONS, dimension_of, to_si
from llgpipe.loading.cases import case_warnings

POINT = {X: 3e-8, Y: 4e-8, T: 1e-12}


def read(line):
    """The value at POINT and the warnings of `key: formula | parameter=formula | …`.

    That of H is μ0 H.
    """
    entry, *parameters = line.split(" | ")
    key, text = entry.split(": ")
    material, run = {"Ms": 8e5, "A": 1e-11, "alpha": 0.1}, {"duration": 1e-12}
    problem = {
        "domain": {"box": [[0, 1e-7], [0, 1e-7]], "thickness": 1e-9},
        "material": material,
        "initial": text.split("; ") if key == "initial" else [0, 0, 1],
        "stages": [{"run": run}],
        "parameters": dict(parameter.split("=") for parameter in parameters),
    }
    if key in ("B", "H"):
        run[key] = [text, 0, 0]
    elif key == "u":
        run["zhang_li"] = {"u": [text, 0, 0]}
    elif key == "where":
        problem["regions"] = {"a": {"where": text, "Ms": 1e6}}
    elif key != "initial":
        material[key] = text
    case = llgpipe.load_case({"problem": problem})
    assert llgpipe.load_case(case.model_dump(mode="json")) == case
    data = problem_data(case.problem)
    (equation,) = data.equations
    values = {
        **dict.fromkeys("BH", equation.field[0]),
        **dict.fromkeys(("Ms", "where"), equation.moment),
        "A": equation.exchange / 2,
        "gamma0": MU0 * equation.moment / equation.weight,
        "initial": data.initial.expressions[0],
    }
    value = values[key] if key in values else equation.terms[0][1][0]
    return float(value.subs(POINT)), case_warnings(case)


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("H: 10 mT*t/ps", 0.01),
        ("H: where(t > 0.5 ps, 10 mT, 0)", 0.01),
        ("H: max(abs(h), 1 mT)/sqrt(4) | h=-200 G", 0.01),
        ("H: 100 Oe*t/ps + 5 mT", 0.015),
        ("B: (100 Oe + 5 mT)*t/ps", 0.015),
        ("H: 10 mT*(1 + x/1e-7)", 0.013),
        ("H: 10 mT*t*1e11", 0.001),
        ("H: 1e4*uT", 0.01),
        ("H: 10 mT*t/ps/(4*pi*1e-7)", 0.01),
        ("B: mu0*8 kA/m*t/ps | mu0=1.25663706127e-6", 8e3 * MU0),
        ("B: 1 kOe", 0.1),
        ("B: 2*10^2 mT", 0.2),
        ("B: 5×10⁻¹ mT*t/ps", 5e-4),
        ("B: (x/nm)^2*10^-2 mT", 0.009),
        ("B: 2^3 mT", 0.008),
        ("B: 1 mT*cos(60°)", 5e-4),
        ("B: 0.1*T", 0.1),
        ("B: 1e7*T*t", 1e-5),
        ("B: 10 mT*t*1e11", 0.001),
        ("B: 10 mT*exp(-t/1e-12)*e^(t/ps)/e", 0.01 / math.e),
        ("B: 1 mT*k*x | k=1/60 nm", 5e-4),
        ("B: 1 mT*x*t/5 nm/ps", 0.006),
        ("B: 1 mT*(x/500 m/s)/ps", 0.06),
        ("B: 0.01 T*sin(2*pi*t/T) | T=4 ps", 0.01),
        ("B: 10 mT/T*t | T=4 ps", 0.0025),
        ("B: 10 mT*A | A=2", 0.02),
        ("Ku: 5e5 J/m^3*(1 + x/(1 um)) | J=1e12", 5.15e5),
        ("Ku: 1e-11/(5 nm)^2", 4e5),
        ("Ku: k_B*300 K/(10 nm)^3 | K=2", 4141.947),
        ("Ku: 1e5 erg/cm3*alpha | alpha=2", 2e4),
        ("Ms: 8e5*A/m", 8e5),
        ("Ms: 8e5 A/m*(1 + x/um) | m=2 | A=13 pJ/m", 8.24e5),
        ("Ms: 1 T", 1 / MU0),
        ("Ms: 800 emu/cc", 8e5),
        ("Ms: 800 emu/cm³*(1 + x/um)", 8.24e5),
        ("A: 13 pJ m⁻¹", 1.3e-11),
        ("A: 1.3 µerg·cm⁻¹*(1 + x/um)", 1.339e-11),
        ("gamma0: 1.76e11 rad/(s*T)", 1.76e11 * MU0),
        ("gamma0: 2*mu0*mu_B/hbar", 2 * 8.79410005e10 * MU0),
        ("where: x < 5e-8", 1e6),
        ("where: x < (50/2)*nm", 8e5),
        ("initial: -y; x; 10 nm", -4e-8),
    ],
)
def test_what_has_one_reading_gets_it(line, value):
    assert read(line) == (pytest.approx(value, rel=1e-7, abs=0), [])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("where: x > 50/2 nm", "write (50/2)*nm or 50/(2 nm)"),
        ("where: x > w | w=5000/2 nm", "is ambiguous"),
        ("B: 1e11*t/2 mT", "is ambiguous"),
        ("where: x^2 + y^2 < 25 nm ^ 2", "two readings"),
        ("H: 10 mT + 100", "two readings"),
        ("Ms: 10 kG", "as 4πM, 1 kG or kOe is 79.58 kA/m, and as M"),
        ("Ms: M*(1 + x/um) | M=800 Oe", "4πM"),
        ("H: 800 emu/cc", "4πM"),
        ("gamma0: 28 GHz/T", "γ and γ/2π"),
        ("initial: tanh(x/sqrt(A/K)); 1; 0 | K=1e5", "A is no parameter"),
        ("initial: 0.1*A*cos(x/nm); 0; 1", "A is no parameter"),
        ("B: 10 mT*t/T", "T is no parameter"),
        ("B: 0.01*sin(2*pi*m*x/L) | L=100 nm", "m is no parameter"),
        ("B: 0.01*exp(-x^2/(2*s^2))", "s is no parameter"),
        ("u: 1e-10*J", "J is no parameter"),
        ("Ms: 8e5*(1 - T/600)", "T is no parameter"),
        ("where: T > 300", "T is no parameter"),
        ("B: 0.01*sin(t/(2 T)) | T=4 ps", "After a number, T is the unit"),
        ("B: 10 mT*t", "is in T·s"),
        ("B: 10 mT*sin(t)", "sin takes a pure number"),
        ("B: 1 mT*2^(x/ns)", "an exponent is a pure number"),
        ("B: 1 mT*atan2(y, 1 ns)", "'y' is in m, but '1 ns' is in s"),
        ("B: 5 mT if t < 1 nm else 0", "'t' is in s, but '1 nm' is in m"),
        ("B: 2*5 nm", "this key takes T"),
        ("Ku: 5e5*J/m^2", "this key takes J/m³"),
        ("initial: x; 1 ns; 0", "wrong dimension"),
        ("B: 10^400 mT*t/ps", "no finite real value"),
        ("Dind: 1e-3", "D_interface = −Dind"),
        ("Msat: 8e5", "ours is material.Ms"),
        ("ms: 8e5", "did you mean Ms?"),
    ],
)
def test_what_could_be_misread_is_refused(line, words):
    with pytest.raises(llgpipe.InputError) as caught:
        read(line)
    assert words in caught.value.cause


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("u: 0.5*9.274e-24*J/(e*8e5) | J=1e12", "The elementary charge is q_e"),
        ("u: mu_B*J/(e*800 kA/m) | J=1e8 A/cm^2", "The elementary charge is q_e"),
        ("gamma0: mu0*28 GHz/T", "2π too small"),
        ("gamma0: 2*pi*mu0*1.76e11", "2π too large"),
        ("B: 10 mT*sin(2*pi*t/(5 nm))", "'2*pi*t/(5 nm)' is in"),
        ("B: 2e-7*1 mA/(x + 10 nm)", "taken to hold μ0"),
        ("initial: tanh(x); 1; 0", "x, y, z are in m"),
        ("initial: -y; x; exp(-x/(5 nm))", "is a pure number"),
    ],
)
def test_what_is_doubtful_gets_a_warning(line, words):
    (warning,) = read(line)[1]
    assert words in warning


def test_formulas_and_quantities_agree_on_each_unit():
    for name in FACTORS.keys() - {"mu0", "mu_B", "q_e", "k_B"}:
        size, si = FACTORS[name]
        assert to_si(1, name, si) == pytest.approx(size, rel=1e-9, abs=0)


def test_the_named_dimensions_are_pints():
    for unit, dimension in NAMED_DIMENSIONS.items():
        assert dimension_of(f"({unit or 1})").tolist() == dimension.tolist()


def test_a_power_of_ten_in_si_keeps_its_stored_text():
    assert to_formula("8*10^5 A/m", "A/m") == "8*10^5 A/m"
    assert read("Ms: 8*10^5 A/m") == (8e5, [])


def test_radians_per_second_are_not_hertz():
    assert to_quantity("Hz", "6.283185307e9 rad/s") == pytest.approx(1e9)


SPELLINGS = {
    "field": {"T": 1, "mT": 1e-3, "µT": 1e-6, "G": 1e-4, "kOe": 0.1, "Oe": 1e-4}
    | {"kA/m": 1e3 * MU0, "A m⁻¹": MU0},
    "length": {"nm": 1e-9, "μm": 1e-6, "um": 1e-6, "Å": 1e-10, "m": 1, "cm": 1e-2},
    "time": {"ps": 1e-12, "ns": 1e-9, "s": 1, "GHz^-1": 1e-9},
}
TYPICAL = {"field": 0.01, "length": 3e-8, "time": 1e-12}


@st.composite
def quantities(draw, kind):
    value = TYPICAL[kind] * draw(st.sampled_from([0.55, 1.25, 2.1]))
    unit, size = draw(st.sampled_from(list(SPELLINGS[kind].items())))
    number = value / size
    mantissa, exponent = f"{number:.14e}".split("e")
    forms = [f"{number!r} {unit}", f"{number!r}{unit}", f"({number!r}*{unit.replace(' ', '*')})"]
    forms += [f"{mantissa}{times}10^{int(exponent)} {unit}" for times in "*×"]
    return draw(st.sampled_from(forms)), value


@st.composite
def formulas(draw, kind, depth):
    """A text and its positive value at POINT; a field's is in T."""
    if kind == "number":
        of = draw(st.sampled_from(list(TYPICAL)[1:]))
        (a, p), (b, q) = (draw(formulas(of, max(depth - 1, 0))) for _ in "ab")
        choices = [(f"({a})/({b})", p / q), (f"tanh(({a})/({b}))", math.tanh(p / q))]
        return draw(st.sampled_from([*choices, (f"atan2({a}, {b})", math.atan2(p, q)), ("2", 2)]))
    if not depth:
        variable = {"length": [("x", 3e-8), ("4.5e-8", 4.5e-8)], "time": [("t", 1e-12)]}
        return draw(st.sampled_from([draw(quantities(kind)), *variable.get(kind, [])]))
    (a, p), (b, q) = (draw(formulas(kind, depth - 1)) for _ in "ab")
    c, r = draw(formulas("number", depth - 1))
    limit, moment = draw(quantities("time"))
    choices = [
        (f"{a} + {b}", p + q),
        (f"({a})*({c})", p * r),
        (f"max({a}, {b})", max(p, q)),
        (f"abs(-({a}))/({c})", p / r),
        (f"sqrt(({a})^2*({c}))", p * math.sqrt(r)),
        (f"where(t < {limit}, {a}, {b})", p if moment > 1e-12 else q),
    ]
    return draw(st.sampled_from(choices))


@settings(max_examples=80)
@given(st.integers(0, 2).flatmap(lambda depth: formulas("field", depth)), st.sampled_from("BH"))
def test_any_spelling_gives_one_value_or_a_message(formula, key):
    (text, value), reader = formula, SIReader({})
    try:
        found = reader.formula(text, "T" if key == "B" else "A/m", key)
    except llgpipe.InputError:
        # Only a bare length can leave a doubt.
        assert "4.5e-8" in text
        return
    in_tesla = float(found.subs(POINT)) * (1 if key == "B" else MU0)
    assert reader.doubts or in_tesla == pytest.approx(value, rel=1e-9)


@given(st.floats(-1e6, 1e6).map(lambda x: float(f"{x:.12g}")))
def test_plain_multiples_have_the_same_bits_without_pint(number):
    for wanted in ("m", "s", "T", "Hz", "m/s", "A/m", "A/m²", "J/m", "J/m²", "J/m³"):
        base, slash, rest = wanted.partition("/")
        for name in (name for name, (_, si) in units.SI_UNITS.items() if si == base):
            unit = name + slash + rest
            assert units._plain_multiple(unit, wanted)
            assert units.to_si(number, unit, wanted) == units.to_si(number, f"({unit})", wanted)
