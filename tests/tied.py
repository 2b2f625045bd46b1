"""Blocks that are meshed apart and tied."""

import meshio
import numpy as np
from bodies import METHODS, assert_exact, block, dimension, gradient, hooke, linear, summary
from pytest import approx

HELD = {"all": {"where": "all", "displacement": "exact"}}


def part(x, y, cells, shape="triangle", **more):
    z = {"z": [0, 1]} if dimension(shape) == 3 else {}
    return {"box": {"x": x, "y": y, **z, "cells": cells, "shape": shape, **more}}


def assembly(parts, methods, pairs, physics="elasticity", model="plane_strain", dim=2):
    case = block("triangle" if dim == 2 else "wedge", "cg", physics, model)
    case["mesh"] = {"parts": parts}
    case["domains"] = {
        name: {"material": "a", "method": method, "degree": degree}
        for name, (method, degree) in zip("abc", methods)
    }
    case["interfaces"] = [{"between": list(pair)} for pair in pairs]
    return case


def pair(method, counts, shapes=("triangle",) * 2, physics="elasticity", gap=0, **more):
    """Unit blocks that meet in x = 1."""
    dim = dimension(shapes[0])
    parts = {
        name: part([x, x + 1], [0, 1], [n if dim == 2 else 1] + [n] * (dim - 1), shape, **more)
        for name, x, n, shape in zip("ab", (0, 1 + gap), counts, shapes)
    }
    return assembly(parts, METHODS.get(method, method), ["ab"], physics, dim=dim)


def patch(case, dim=2, tolerance=1e-10, **keys):
    result = summary(case, boundaries=HELD, exact=linear(gradient(dim)), **keys)
    assert_exact(result, tolerance)
    assert result["warnings"] == []
    return result["interfaces"]


def assert_carries(interface, normal, area):
    traction = hooke(gradient(len(normal))) @ normal
    assert interface["tied_measure"] == approx(area) and interface["measure"] == approx(area)
    assert interface["force"] == approx(area * traction)
    assert interface["peak_normal"]["value"] == approx(traction @ normal)
    shear = np.linalg.norm(traction - traction @ normal * np.array(normal))
    assert interface["peak_shear"]["value"] == approx(shear)


def saved(path, points, cells):
    kind = "triangle" if points.shape[1] == 2 else "tetra"
    padded = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    meshio.write_points_cells(path, padded, [(kind, cells)])
    return {"file": str(path)}
