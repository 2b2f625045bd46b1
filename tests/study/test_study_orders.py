"""Observed orders and Richardson's extrapolation, on sequences whose limits are known."""

import math

import pytest
from pytest import approx

from cghdg_cli.study import orders
from cghdg_cli.study.orders import extrapolate, rates

HALVED = [1, 0.5, 0.25, 0.125]


def test_a_rate_uses_the_true_ratio_of_the_sizes():
    h = [1, 0.7, 0.2]
    assert rates(h, [5 * size**3 for size in h], [0] * 3) == [None, approx(3), approx(3)]


def test_there_is_no_rate_at_round_off():
    noise = [1e-12] * 4
    assert rates(HALVED, [1e-15, 4e-16, 0, 3e-15], noise) == [None] * 4
    assert rates(HALVED, [16e-10, 1e-10, 5e-13, 4e-13], [1e-11] * 4)[3] is None
    assert rates(HALVED[:3], [64e-12, 2e-12, 9e-13], noise) == [None, approx(5), None]


def test_a_rate_that_holds_under_the_bound_on_round_off_is_kept():
    assert rates(HALVED[:3], [64.0, 8.0, 1.0], [2] * 3) == [None, approx(3), approx(3)]


@pytest.mark.parametrize("h", [HALVED, [1, 0.52, 0.13, 0.066]])
@pytest.mark.parametrize(("order", "factor"), [(0.5, 1), (2, -3), (5, 40)])
def test_a_power_law_gives_its_limit(h, order, factor):
    estimate = extrapolate(h, [7 + factor * size**order for size in h], 1e-13, False)
    assert estimate.trend == orders.CONVERGING
    assert (estimate.order, estimate.extrapolated) == approx((order, 7))
    assert estimate.error == approx(abs(factor) * h[-1] ** order)


@pytest.mark.parametrize(
    ("values", "flux", "trend"),
    [
        ([1, 2], False, orders.FEW),
        ([1, 2, 1.5], False, orders.OSCILLATING),
        ([1, 2, 4], False, orders.DIVERGING),
        ([1, 1, 2], False, orders.DIVERGING),
        ([4, 3, 1], True, orders.DIVERGING),
        ([-(h**-0.3) for h in HALVED], True, orders.SINGULAR),
        ([1 - math.log(h) for h in HALVED], True, orders.SINGULAR),
    ],
)
def test_no_limit_is_given_for_a_sequence_that_shows_none(values, flux, trend):
    assert extrapolate(HALVED[: len(values)], values, 1e-12, flux) == orders.Estimate(trend)


def test_a_value_that_has_stopped_changing_has_converged():
    estimate = extrapolate(HALVED[:3], [3, 3 + 1e-14, 3 - 1e-14], 1e-12, False)
    assert (estimate.trend, estimate.order) == (orders.SETTLED, None)
    assert estimate.extrapolated == approx(3)


def test_an_order_that_the_level_before_does_not_confirm_is_marked():
    assert extrapolate(HALVED, [0, 16, 24, 25], 0, False).trend == orders.UNSTEADY


@pytest.mark.parametrize(
    ("values", "size", "trend"),
    [
        ([21.27, 20.97, 20.98, 21.02], 0, orders.BANDED),
        ([0.01, -0.02, 0.015], 30, orders.BANDED),  # a small component of a large stress
        ([100.0, 100.1, 100.24, 100.44], 0, orders.SINGULAR),  # a weak singularity
        ([25, 20, 20.5, 22], 0, orders.OSCILLATING),
        ([21, 20, 25, 33], 0, orders.SINGULAR),
    ],
)
def test_a_value_that_wanders_has_converged_and_a_singular_one_grows(values, size, trend):
    assert extrapolate(HALVED[: len(values)], values, 1e-12, True, size).trend == trend
