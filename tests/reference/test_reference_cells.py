from itertools import product
from math import factorial, prod

import numpy as np
import pytest
from pytest import approx

from cghdg_cli.reference.elements import lagrange, nodes_on, quadrature
from cghdg_cli.reference.shapes import SHAPES, normals, parts

CELLS = pytest.mark.parametrize("shape", list(SHAPES.values())[1:], ids=lambda shape: shape.name)


def worst_integral(shape, rule, degree):
    """The largest relative error over the monomials of this degree in each simplex factor."""
    points, weights = quadrature(shape, rule)
    worst = 0
    for power in product(range(degree + 1), repeat=shape.dim):
        factors = np.split(np.array(power), np.cumsum(shape.factors)[:-1])
        if max(map(sum, factors)) <= degree:
            exact = prod(prod(map(factorial, p)) / factorial(sum(p) + len(p)) for p in factors)
            worst = max(worst, abs(weights @ (points**power).prod(1) / exact - 1))
    return worst


@CELLS
@pytest.mark.parametrize("degree", [1, 5, 7])
def test_a_rule_is_exact_to_its_degree_and_no_further(shape, degree):
    assert worst_integral(shape, degree, degree) < 1e-12
    assert worst_integral(shape, degree, degree + 1) > 1e-7


@CELLS
def test_weights_are_positive(shape):
    assert all((quadrature(shape, degree)[1] > 0).all() for degree in range(25))


@CELLS
def test_a_basis_interpolates_its_degree(shape):
    basis, x = lagrange(shape, 4), quadrature(shape, 3)[0]
    slope = np.arange(1.0, shape.dim + 1)
    values = (basis.nodes @ slope) ** 4
    assert basis.values(x) @ values == approx((x @ slope) ** 4)
    assert basis.gradients(x) @ values == approx(4 * (x @ slope)[:, None] ** 3 * slope)


@pytest.mark.parametrize("shape", list(SHAPES.values())[2:], ids=lambda shape: shape.name)
def test_faces_close_the_cell_and_share_their_nodes(shape):
    total = np.zeros(shape.dim)
    for face in shape.face_shapes:
        total += (
            normals(shape, face)[0].sum(0) * quadrature(face, 0)[1].sum() / len(face.symmetries)
        )
        table = np.sort(nodes_on(shape, face, 7)).reshape(
            len(parts(shape, face)), len(face.symmetries), -1
        )
        assert (table == table[:, :1]).all()
    assert total == approx(0, abs=1e-14)
