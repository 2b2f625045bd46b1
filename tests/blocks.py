"""Small cases on a box, for tests that have a closed form."""

import numpy as np

from cghdg_cli import solve

METHODS = ["cg", "hdg", "hdg+", "coupled"]
SOLVERS = ["direct", "iterative"]


def block(sizes, cells, method="cg", model=None, degree=2, shape=None, **material):
    """Of one material. `coupled` has CG in the lower half of x, and HDG in the rest."""
    box = {axis: size if isinstance(size, list) else [0, size] for axis, size in zip("xyz", sizes)}
    like = {"material": "m", "degree": degree}
    domains = {"body": {"where": "all", "method": method, **like}}
    if method == "coupled":
        domains = {
            "body": {"where": f"x < {np.mean(box['x'])}", "method": "cg", **like},
            "other": {"where": "rest", "method": "hdg", **like},
        }
    return {
        "physics": "elasticity" if "E" in material else "heat",
        **({"model": model} if model else {}),
        "mesh": {"box": box | {"cells": cells} | ({"shape": shape} if shape else {})},
        "materials": {"m": material},
        "domains": domains,
    }


def summary(case, solver="auto", **keys):
    return solve(case | keys | {"solver": {"name": solver}}).summary


def warned(result, words):
    return any(words in warning for warning in result["warnings"])
