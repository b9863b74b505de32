"""Reference curves as people and spreadsheets save them."""

from pathlib import Path

import pytest
from analysis.made_up import planned

from llgpipe import InputError

STUDY = """
studies:
  s:
    case:
      problem:
        domain: {box: [[0, 40 nm], [0, 20 nm]], thickness: 3 nm}
        material: {Ms: 800 kA/m, A: 13 pJ/m, alpha: 0.02}
        parameters: {h: 1 mT}
        initial: [1, 0, 0]
        stages: {run: {duration: 2 ns, B: [h, 0, 0]}}
    sweep: {problem.parameters.h: [10 mT]}
    figures: []
    expect: {e: {of: [mx, my], curve: c.csv, atol: 0.1 %s}}
"""
CLEAN = "t (ns),mx,my\n0,1,0.25\n1.5,-0.5,\n"


def read(text, encoding="utf-8", more=""):
    Path("c.csv").write_bytes(text.encode(encoding))
    check = planned(STUDY % more).studies["s"].checks["e"]
    return check.x, check.points


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-16-le"),
        ("OOMMF, 5 nm cells\nDate,2024\n\n" + CLEAN, "utf-8"),
        ("t, mx, my\n" + CLEAN + "Source: a book\n", "utf-8"),
        ("my,note,mx,t [ns]\n0.25,first,1,0\n,#N/A,-0.5,1.5\n", "utf-8"),
        ("mz,Bx,mx,my,t / ns\n0,1,1,0.25,0\n1,1,-0.5,,1.5\n", "utf-8"),
        ("sep=;\r\n;;;\r\n;t (µs);mx;my;\r\n;0;1;0,25;\r\n;1,5E-03;-0,5;;\r\n", "cp1252"),
        ('"T (ps)","mx","my"\n"0","1","0.25"\n"1,500.0","−0.5",""\n', "utf-8-sig"),
        ("t\tmx\tmy\nns\t-\t\n0\t1\t0.25\n1.5\t-0.5\t\n", "utf-16"),
        ("# t (s)\tmx ()\tmy ()\n0\t1\t0.25\n#1,2,3\n#####\n1.5e-9\t-0.5\t\n", "utf-8"),
        ("t (ns),mx,my,problem.parameters.h (Oe)\n0,1,0.25,100\n1.5,-0.5,,100\n", "utf-8"),
    ],
)
def test_all_forms_give_one_curve(text, encoding):
    x, (points,) = read(text, encoding)
    assert (x, points["mx"], points["my"]) == ("t", [1, -0.5], [0.25, None])
    assert points["t"] == pytest.approx([0, 1.5e-9], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,mx,my\n0,1,\n1,0,\n", "no value of my to compare"),
        (CLEAN + "#REF!,0,0\n", "line 4 of c.csv: t holds the error #REF!"),
        ("mx,my,t\n#N/A,0,0\n1,0,1\n", "line 2 of c.csv: mx holds the error #N/A"),
        (CLEAN + "2,0,#DIV/0!\n", "line 4 of c.csv: my holds the error"),
        ("problem.parameters.h,t,mx,my\n0.01,0,1,0\n#NV,1,1,0\n", "line 3 .* the error #NV"),
        (CLEAN + ",1,0\n", "line 4 of c.csv: t is empty"),
        (CLEAN + "2,0,5,0,5\n", "line 4 of c.csv has 5 cells"),
        ("t;mx;my\n1,500;1;0\n", "whether '1,500' has a decimal comma"),
        ("t;mx;my\n1.125;0,5;0\n", "decimal comma"),
        ("time,mx,my\n0,1,0\n", "needs a column for the abscissa"),
        ("t,mx,my,mx\n0,1,0,1\n", "the column mx twice"),
        ("t (nm),mx,my\n0,1,0\n", "the column t of c.csv: nm has the wrong dimension"),
        ("", "needs a header"),
    ],
)
def test_a_fault_is_named(text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_an_interval_without_values_is_refused():
    with pytest.raises(InputError, match="no value of my to compare within between"):
        read(CLEAN, more=", between: [1 ns, 2 ns]")
