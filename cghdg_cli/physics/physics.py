"""What a physics must say of itself: B, D, its names and its rigid motions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Physics:
    """The strain is (Bu)_s = B[s, j, i] ∂_j u_i. In axisymmetry ∂_2 divides by the radius."""

    name: str
    model: str | None
    dim: int
    B: np.ndarray  # (s, j, i)
    curl: np.ndarray  # (r, j, i), likewise: the rotations that B does not see
    field: str  # what users call u
    flux: str  # σ
    load: str  # the integral of Nᵀσ over a surface
    intensity: str  # the scalar measure of σ
    flux_components: tuple[str, ...]  # of σ as users see it

    @property
    def components(self) -> int:
        return self.B.shape[2]

    @property
    def axisymmetric(self) -> bool:
        return self.model == "axisymmetric"

    def traction(self, stress: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Nᵀσ: (..., s) and (..., d) -> (..., i)"""
        return np.einsum("...s,...si->...i", stress, self.normal_matrix(normals))

    def normal_matrix(self, normals: np.ndarray) -> np.ndarray:
        """N: (..., d) -> (..., s, i)"""
        return np.tensordot(normals, self.B[:, : self.dim], (-1, 1))

    def strain(self, gradient: np.ndarray) -> np.ndarray:
        """Bu: (..., j, i) -> (..., s)"""
        return gradient.reshape(*gradient.shape[:-2], -1) @ self.B.reshape(len(self.B), -1).T

    def rigid_motions(self, x: np.ndarray) -> np.ndarray:
        """The fields with no strain, translations first: (..., d) -> (..., i, motions)"""
        m = self.components
        shifts = np.broadcast_to(np.eye(m), (*x.shape[:-1], m, m))
        if self.axisymmetric:
            return shifts[..., -1:]
        return np.concatenate([shifts, np.einsum("rji,...j->...ir", self.curl, x)], axis=-1)

    def measure_flux(self, shown: np.ndarray) -> np.ndarray:
        """The von Mises stress, or the size of the heat flux."""
        if self.components == 1:
            return np.linalg.norm(shown, axis=-1)
        deviator = shown[..., :3] - shown[..., :3].mean(-1, keepdims=True)
        return np.sqrt(1.5 * (deviator**2).sum(-1) + 3 * (shown[..., 3:] ** 2).sum(-1))


@dataclass(frozen=True, eq=False)
class Material:
    """σ = D (Bu - expansion ΔT). Users see `shown` σ + `shown_thermal` ΔT."""

    D: np.ndarray  # (s, s)
    expansion: np.ndarray  # (s,)
    shown: np.ndarray  # (flux components, s)
    shown_thermal: np.ndarray  # (flux components,)
    modulus: float  # 2μ or the conductivity, as a mean over directions
    locks: bool = False
    density: float | None = None
    across: np.ndarray | None = None  # (s + 1,) in a plane: ε_zz from σ and ΔT, were σ_zz zero
    lam: float | None = None  # λ, if the material is isotropic and D depends on it
    excess: float = 0.0  # the part of λ that D lacks, for which a pressure stands in

    @cached_property
    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.D)
        return values, vectors

    @property
    def anisotropy(self) -> float:
        """The largest eigenvalue of D over the least, but for one that locks."""
        values = self._spectrum[0]
        return float(values[-1 - self.locks] / values[0])

    @cached_property
    def compliance(self) -> np.ndarray:
        """ε from σ: D⁻¹, with all of λ."""
        values, vectors = self._spectrum
        values = values.copy()
        values[-1] += self.excess * (self.dilation @ self.dilation)
        return vectors / values @ vectors.T

    @cached_property
    def dilation(self) -> np.ndarray:
        """(s,): the change of volume is dilation · ε. D has λ times its square."""
        return np.array({3: [1.0, 1, 0], 4: [1.0, 1, 0, 1]}.get(len(self.D), [1.0, 1, 1, 0, 0, 0]))

    @cached_property
    def strain_of_pressure(self) -> np.ndarray:
        """(s,): the initial strain that adds a unit pressure to σ."""
        return self.dilation / self._spectrum[0][-1]

    def power(self, exponent: float) -> np.ndarray:
        """The symmetric power of D."""
        values, vectors = self._spectrum
        return vectors * values**exponent @ vectors.T
