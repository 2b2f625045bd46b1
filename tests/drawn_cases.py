"""Small cases for the pictures and the report."""

HOSTILE = r"""</script><img src=x onerror="window.hit=1"><!-- {{7*7}} $\\no{$ &amp; 熱"""


def grid(*cells, x=(0, 1), **more):
    axes = dict(zip("xyz", [list(x), [0, 1], [0, 1]][: len(cells)]))
    return {"box": {**axes, "cells": list(cells), **more}}


def heat(mesh, exact, **more):
    return {
        "physics": "heat",
        "mesh": mesh,
        "materials": {"m": {"conductivity": 2}},
        "domains": {"body": {"where": "all", "material": "m", "degree": 3}},
        "exact": exact,
        "boundaries": {"outside": {"where": "all", "temperature": "exact"}},
        **more,
    }


def bar(mesh, pull=1.0, model="plane_stress"):
    """Without contraction, u = (pull · x / 1000, 0)."""
    return {
        "physics": "elasticity",
        **({"model": model} if model else {}),
        "mesh": mesh,
        "materials": {"m": {"E": 1000, "nu": 0}},
        "domains": {"body": {"where": "all", "material": "m", "method": "hdg"}},
        "boundaries": {"ymin": {"symmetry": True}, "xmax": {"pressure": -pull}}
        | ({} if model == "axisymmetric" else {"xmin": {"displacement": [0] * (2 + (not model))}}),
    }


def sandwich(*cells, **more):
    """Rubber between two steel plates, which are at the ends of the last axis, squeezed by 0.01."""
    up = "xyz"[len(cells)]
    mesh = {**{axis: [0, 4] for axis in "xy"}, up: [0, 0.5, 1.5, 2], "cells": [*cells, [1, 2, 1]]}
    return {
        "physics": "elasticity",
        **({"model": "plane_strain"} if up == "y" else {}),
        "mesh": {"box": mesh},
        "materials": {"steel": {"E": 210000, "nu": 0.3}, "gum": {"E": 3, "nu": 0.4995}},
        "domains": {
            "lower": {"where": f"{up} < 0.5", "material": "steel"},
            "pad": {"where": "rest", "material": "gum"},
            "upper": {"where": f"{up} > 1.5", "material": "steel"},
        },
        "boundaries": {
            "base": {"group": f"{up}min", "displacement": [0] * (len(cells) + 1)},
            "top": {"group": f"{up}max", "displacement": [0] * len(cells) + [-0.01]},
        },
        **more,
    }


def hostile(*cells, **more):
    """A sandwich under a pressure of 10, in which all that can be named is named as markup."""
    case = sandwich(*cells, title=HOSTILE, probes={HOSTILE: [1] * (len(cells) + 1)}, **more)
    case["materials"][HOSTILE] = case["materials"].pop("gum") | {"density": 1e-9}
    case["materials"]["steel"]["density"] = 8e-9
    case["domains"][HOSTILE] = case["domains"].pop("pad") | {"material": HOSTILE}
    case["boundaries"][HOSTILE] = {"group": case["boundaries"].pop("top")["group"], "pressure": 10}
    return case
