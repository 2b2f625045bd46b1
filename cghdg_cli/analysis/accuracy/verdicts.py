"""Each quantity through the steps: its bar, and whether it is accurate, not yet so, or singular."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cghdg_cli.analysis.accuracy.bars import early_bar, grows, scaled_bar, tail
from cghdg_cli.analysis.accuracy.enrichment import Errors, Plan
from cghdg_cli.analysis.accuracy.evidence import Gauge
from cghdg_cli.analysis.accuracy.quantities import Quantity
from cghdg_cli.mesh.mesh import place

_NOISE = 1e-10  # of the largest value of a kind: what round-off and the solver leave
_OWN_NOISE = 1e-9  # of its own vector, likewise
_GROWTH = 2e-3  # of a value: less in a step is not yet a sign that it has no limit
_STALLED = 0.6  # the squared error in energy, over that of the step before


@dataclass
class History:
    """What all quantities share."""

    errors: list[Errors] = field(default_factory=list)
    works: list[float] = field(default_factory=list)  # of all that acts on the boundaries

    @property
    def energies(self) -> np.ndarray:
        return np.array([each.total for each in self.errors])

    def stalled(self, steps: int) -> bool:
        energies = self.energies[-steps - 1 :]
        return len(energies) > steps and bool((energies[1:] >= _STALLED * energies[:-1]).all())


@dataclass
class Record:
    quantity: Quantity
    tolerance: float
    kind_size: float  # the largest value of its kind in the body
    values: list[float] = field(default_factory=list)
    error: float = np.inf
    scale: float = 0.0  # what the tolerance is a share of
    status: str = "not reached"
    at: np.ndarray | None = None  # where it is taken, or where it is singular
    noise: float = 0.0  # the part of the error that is round-off

    @property
    def share(self) -> float:
        return self.error / self.scale if self.scale else np.inf if self.error else 0.0

    def _bar(self, history: History, size: float) -> float:
        values, power = np.array(self.values), self.quantity.power
        wary = np.array([each.wary for each in history.errors]) ** power
        bar = max(scaled_bar(values, history.energies**power), scaled_bar(values, wary))
        if len(values) > 2:
            earlier, later = history.energies[-3:-1]
            expected = later / earlier if earlier and power == 1 else 1.0
            # A step that hardly lowers the indicators says nothing of what they stand for.
            return max(bar, tail(values, expected), self.error if history.stalled(1) else 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            own, work = np.ptp(np.log(np.abs([self.values, history.works])), axis=1)
        stiffness = abs(own - work) < 0.1 * work
        estimate = history.errors[-1].wary if stiffness else wary[-1]
        return max(bar, early_bar(values, estimate, size, stiffness))

    def update(self, summary: dict[str, Any], history: History, plan: Plan, gauge: Gauge) -> None:
        """Take in the last step. `gauge` is that of the quantity's own field."""
        quantity = self.quantity
        self.values.append(value := quantity.value(summary))
        if self.status == "singular":
            return
        vector, self.at = quantity.vector_size(summary), quantity.place(summary)
        least = _NOISE * self.kind_size
        self.noise = max(least, (gauge.round_off + _OWN_NOISE) * vector)
        local = 0.0 if self.at is None else gauge.at(self.at).get(quantity.kind, 0.0)
        size = abs(value) if quantity.kind == "frequency" else vector
        self.error = max(self._bar(history, size), local, self.noise)
        self.scale = vector if quantity.component or abs(value) <= 2 * self.error else abs(value)
        fading = len(self.values) > 2 and abs(value) <= np.abs(self.values[:-1]).max() / 3
        nothing = np.abs(self.values).max() <= 1e4 * least and abs(value) <= 2 * self.error
        if nothing or (fading and self.scale <= 2 * self.error):
            self.scale = max(self.kind_size, vector)  # its whole vector is zero
        met = self.share <= self.tolerance and len(self.values) > 1
        self.status = "reached" if met else "not reached"
        if abs(value) > 1e3 * least and (at := self._singular_at(history, plan)) is not None:
            self.status, self.error = "singular", np.inf
            self.at = np.where(np.abs(at) < 1e-9 * plan.mesh.size, 0, at)

    def _singular_at(self, history: History, plan: Plan) -> np.ndarray | None:
        values = np.array(self.values)
        if self.quantity.stress and self.at is not None and plan.is_sharp(self.at):
            sizes = np.abs(values)
            if plan.mesh.dim == 3:  # three layers make its cells a hundred times thinner
                rising = grows(sizes, 1, 0.5, 0) or grows(sizes, 2, 20 * _GROWTH, 0.8)
            else:
                rising = grows(sizes, 2, 0.2, 1)
            if (rising or grows(sizes, 3, _GROWTH, 0.7)) and sizes[-1] > sizes[-2]:
                return self.at
        if grows(values, 3, _GROWTH, 0.85):
            if self.quantity.rough and self.at is not None and history.energies[-1] < 1e-3:
                return self.at
            if len(plan.pins) or history.stalled(2):
                return plan.worst_place(history.errors[-1])
        return None

    def warning(self) -> str:
        assert self.at is not None
        values = ", ".join(f"{value:.4g}" for value in self.values[-4:])
        if self.quantity.stress:
            remedy = (
                "Ask for a force, a stiffness or the energy, or for the stress at a probe a little "
                "way from there; or model the fillet that the real part has."
            )
        else:
            remedy = "Spread what acts at that point over a boundary, or ask for a value elsewhere."
        return (
            f"{self.quantity.path} is singular at {place(self.at)}: it has no limit as the cells "
            f"there shrink ({values}), so no mesh can make it accurate. {remedy}"
        )
