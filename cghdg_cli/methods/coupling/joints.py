"""Links gathered into *joints*: all those over which one projection Π is taken.

A joint is an element of the coupling. Its nodes are those of all its links, once each.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cghdg_cli.methods.coupling.links import Links
from cghdg_cli.methods.space import Space
from cghdg_cli.runtime.arrays import components, group_by, ranges, unique_rows


def by_trace(space: Space, links: Links) -> np.ndarray:
    """A joint for the links of each trace face. Two parts on one face need one each, or they could
    move against each other with no projected jump."""
    problem = space.problem
    vertices = problem.mesh.faces.vertices[links.faces]
    link, corner = np.nonzero(vertices >= 0)
    domains = problem.face_domains(links.faces, links.sides)
    places = links.traces[link], domains[link], vertices[link, corner]
    first, same = unique_rows(np.column_stack(places))
    return components(len(vertices), link, link[first[same]])


class Joints:
    def __init__(
        self,
        of_link: np.ndarray,
        nodes: Callable[[np.ndarray], np.ndarray],
        kinds: list[np.ndarray],
        count: int,
    ) -> None:
        """`nodes` gives those (p, n), out of `count`, of links that are alike in all `kinds`."""
        self.of_link, self._nodes, self._count = of_link, nodes, count
        self._members, self.sizes = np.argsort(of_link, kind="stable"), np.bincount(of_link)
        self._first = np.cumsum(self.sizes) - self.sizes
        self.leader = self._members[self._first]  # one link of each joint
        keys = [self._keys_of(rows).ravel() for _, rows in group_by(*kinds)]
        self._keys = np.unique(np.concatenate(keys))
        self._starts = np.searchsorted(self._keys, np.arange(len(self.sizes) + 1) * count)

    def _keys_of(self, links: np.ndarray) -> np.ndarray:
        return self.of_link[links, None] * self._count + self._nodes(links)

    def batches(self, *kinds: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The joints (g,) whose links are alike in each of `kinds`, with their nodes (g, n)."""
        counts = np.diff(self._starts)
        # Joints of uneven size are padded to a few widths, by repeating their last node.
        widths = counts if self.sizes.max() == 1 else -(-counts // 6) * 6
        for key, joints in group_by(widths, *(kind[self.leader] for kind in kinds)):
            columns = np.minimum(np.arange(key[0]), counts[joints, None] - 1)
            yield joints, self._keys[self._starts[joints, None] + columns] % self._count

    def members(self, joints: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The links of these joints, and the row of each one's joint."""
        sizes = self.sizes[joints]
        links = self._members[ranges(self._first[joints], sizes)]
        return links, np.repeat(np.arange(len(joints)), sizes)

    def columns(self, joints: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """(p, n): where the nodes (p, n) stand among those of their joints (p,)."""
        keys = joints[:, None] * self._count + nodes
        return np.searchsorted(self._keys, keys) - self._starts[joints, None]
