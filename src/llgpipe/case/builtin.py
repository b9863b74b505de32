"""The four examples of the paper's section 6, written as a user would write a problem."""

from typing import Any

PROBLEMS: dict[str, dict[str, Any]] = {
    "rotation": {
        "domain": {"box": [[0, 1], [0, 1]]},
        "damping": 0.2,
        "exchange": 1,
        "final_time": 0.1,
        "parameters": {"omega": "3*pi/0.1", "profile": "x^3 - 3/2*x^2 + 1/4"},
        "exact": ["-profile*sin(omega*t)", "sqrt(1 - profile^2)", "-profile*cos(omega*t)"],
    },
    "bump": {
        "domain": {"box": [[0, 1], [0, 1]]},
        "damping": 0.2,
        "exchange": 1,
        "final_time": 0.05,
        "parameters": {
            "C0": 400,
            "T0": 0.06,
            "g": "(T0 + 0.1)/(T0 + 0.1 - t)",
            "d": "(x - 1/2)^2 + (y - 1/2)^2",
            "height": "C0*exp(-g/(1/4 - d))",
        },
        "exact": [
            "(x - 1/2)*height if d < 1/4 else 0",
            "(y - 1/2)*height if d < 1/4 else 0",
            "sqrt(1 - d*height^2) if d < 1/4 else 1",
        ],
    },
    "blowup": {
        "domain": {"box": [[-0.5, 0.5], [-0.5, 0.5]]},
        "damping": 1,
        "exchange": 1,
        "final_time": 0.5,
        # The support is |x| <= 1/2, where the data join (0, 0, -1) smoothly; see docs/paper.md.
        "parameters": {"s": 16, "r": "sqrt(x^2 + y^2)", "A": "(1 - 2*r)^4/s"},
        "initial": [
            "2*A*x if r <= 1/2 else 0",
            "2*A*y if r <= 1/2 else 0",
            "A^2 - r^2 if r <= 1/2 else -1",
        ],
    },
    "domain_wall": {
        "domain": {"box": [[0, 1], [0, 0.2]]},
        "damping": 1,
        "exchange": 0.1,
        "final_time": 0.35,
        "parameters": {
            "c": 0.2,
            "d": 0.125,
            "zeta": "-1 if x < c - d else sin(pi*(x - c)/(2*d)) if x <= c + d else 1",
        },
        "initial": [0, "cos(pi*zeta/2)", "sin(pi*zeta/2)"],
        "field": [0, 0, -50],
    },
}
