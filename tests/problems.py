"""The paper's problems, as cases."""

STRATEGIES = {  # the method and the degree above k, in the stiff and in the soft material
    "cg": (("cg", 0), ("cg", 0)),
    "hdg": (("hdg", 0), ("hdg", 0)),
    "coupled": (("cg", 0), ("hdg", 0)),
    "coupled_plus": (("cg", 1), ("hdg", 0)),
}


def two_domains(strategy, k, tau, **stiff):
    (stiff_method, extra), (soft_method, _) = STRATEGIES[strategy]
    return {
        "stiff": {
            "material": "stiff",
            "method": stiff_method,
            "degree": k + extra,
            "tau": tau,
            **stiff,
        },
        "soft": {
            "material": "soft",
            "method": soft_method,
            "degree": k,
            "tau": tau,
            "where": "rest",
        },
    }


def square(n, **more):
    return {"box": {"x": [-1, 1], "y": [-1, 1], "cells": [n, n], **more}}


def heat_square(strategy, k, n):
    return {
        "physics": "heat",
        "mesh": square(n),
        "materials": {"stiff": {"conductivity": 1}, "soft": {"conductivity": 1}},
        "domains": two_domains(strategy, k, 10, where="x > 0"),
        "exact": "cos(pi/2 * sqrt(x^2 + y^2))",
        "coupling": {"gamma": 100},
        "boundaries": {"all": {"where": "all", "temperature": "exact"}},
    }


def elastic_square(strategy, k, n):
    bubble = "x*y*sin(pi*x)*sin(pi*y) / (1 + lam)"
    return {
        "physics": "elasticity",
        "model": "plane_strain",
        "mesh": square(n),
        "materials": {"stiff": {"E": 250, "nu": 0.3}, "soft": {"E": 25, "nu": 0.49999}},
        "domains": two_domains(strategy, k, 250, where="x*y > 0"),
        "exact": [
            f"sin(2*pi*y) * (cos(2*pi*x) - 1) / mu + {bubble}",
            f"sin(2*pi*x) * (1 - cos(2*pi*y)) / mu + {bubble}",
        ],
        "coupling": {"gamma": 2.5e4},
        "boundaries": {"all": {"where": "all", "displacement": [0, 0]}},
    }


def general_square(method, jump, tau, k, n):
    case = elastic_square("coupled_plus", k, n)
    case["materials"]["soft"] = case["materials"]["stiff"]
    case["domains"]["soft"].update(method=method, tau=tau)
    case["coupling"]["jump"] = jump
    bump = "sin(pi*(x + 1)/2) * sin(pi*(y + 1)/2)"
    case["exact"] = [f"{bump} * exp(x)", f"{bump} * cos(x - 2*y)"]
    return case


def cook(strategy, k, n, nu):
    box = {
        "x": [0, 1],
        "y": [0, 1],
        "cells": [n, n],
        "groups": {"stiff": "abs(x - 0.5) < 0.25 and abs(y - 0.5) < 0.25"},
        "map": ["48*x", "44*x + y*(44 - 28*x)"],
    }
    return {
        "physics": "elasticity",
        "model": "plane_strain",
        "mesh": {"box": box},
        "materials": {"stiff": {"E": 250, "nu": 0.35}, "soft": {"E": 80, "nu": nu}},
        "domains": two_domains(strategy, k, 10),
        "coupling": {"gamma": 1e4},
        "boundaries": {
            "left": {"group": "xmin", "displacement": [0, 0]},
            "right": {"group": "xmax", "force": [0, 100]},
        },
        "probes": {"tip": [48, 60]},
    }


def beam(strategy, k, cells):
    return {
        "physics": "elasticity",
        "mesh": {"box": {"x": [-1, 1], "y": [-1, -0.5, 0, 0.5, 1], "z": [0, 10], "cells": cells}},
        "materials": {"stiff": {"E": 10, "nu": 0.3}, "soft": {"E": 1, "nu": 0.49999}},
        "domains": two_domains(strategy, k, 10, where="-0.5 < y < 0 or y > 0.5"),
        "coupling": {"gamma": 100},
        "boundaries": {
            "clamp": {"group": "zmin", "displacement": [0, 0, 0]},
            "top": {"group": "ymax", "traction": [0, -1.3e-3, 0]},
            "end": {"group": "zmax"},
        },
        "probes": {"inside": [0.03, -0.11, 5.07]},
    }


def automatic(case):
    """The same case with automatic τ and γ."""
    case["coupling"]["gamma"] = "auto"
    for domain in case["domains"].values():
        domain["tau"] = "auto"
    return case


def laminate(width, solver):
    """A steel shim between rubber sheets. The wider it is, the thinner are its cells."""
    return {
        "physics": "elasticity",
        "mesh": {
            "box": {"x": [0, width], "y": [0, width], "z": [0, 2, 3, 5], "cells": [3, 3, [2, 1, 2]]}
        },
        "materials": {"steel": {"E": 2e5, "nu": 0.3}, "rubber": {"E": 3, "nu": 0.4997}},
        "domains": {
            "shim": {"where": "2 < z < 3", "material": "steel", "degree": 2},
            "sheets": {"where": "rest", "material": "rubber", "degree": 2},
        },
        "boundaries": {"zmin": {"displacement": [0, 0, 0]}, "zmax": {"displacement": [1, 0, -1]}},
        "solver": {"name": solver},
    }
