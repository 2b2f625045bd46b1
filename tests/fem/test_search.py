"""Both ways of finding the balls that meet give all the pairs, and no others."""

import numpy as np
import pytest

from cghdg_cli.fem import search


@pytest.mark.parametrize("few", [0, 10**9], ids=["trees", "slabs"])
@pytest.mark.parametrize("counts", [(0, 9), (9, 0), (1, 50), (200, 30), (30, 200)])
@pytest.mark.parametrize("dim", [2, 3])
def test_balls_that_meet(monkeypatch, few, counts, dim):
    monkeypatch.setattr(search, "_FEW_PAIRS", few)
    random = np.random.default_rng(0)
    # On a grid, so that many just touch, and far from the origin.
    a, b = (1e6 + random.integers(8, size=(count, dim)) for count in counts)
    a_radii, b_radii = (random.integers(3, size=count) / 2 for count in counts)
    meet = np.linalg.norm(a[:, None] - b, axis=2) <= a_radii[:, None] + b_radii
    found = search.meeting_balls(a, a_radii, b, b_radii)
    assert sorted(zip(*found)) == list(zip(*np.nonzero(meet)))
