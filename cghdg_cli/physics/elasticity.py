"""Linear elasticity: B is the symmetric gradient, in Voigt form with engineering shears."""

from dataclasses import dataclass, replace

import numpy as np

from cghdg_cli.physics.physics import Material, Physics

VOIGT = ("xx", "yy", "zz", "xy", "xz", "yz")
_PAIRS = np.array([["xyz".index(axis) for axis in name] for name in VOIGT])
# The strains that each model carries, as rows of VOIGT. In axisymmetry zz is the hoop strain.
_CARRIED = {
    None: [0, 1, 2, 3, 4, 5],
    "plane_strain": [0, 1, 3],
    "plane_stress": [0, 1, 3],
    "axisymmetric": [0, 1, 3, 2],
}
LOCKING_POISSON = 0.475
KEPT_LAMBDA = 2.5e3  # λ / μ in the D of an incompressible material
_STIFFEST = 1e10  # likewise: each power of ten in D costs a digit, and there are sixteen


def elasticity(dim: int, model: str | None = None) -> Physics:
    derivatives = dim + (model == "axisymmetric")
    B = np.zeros((len(_CARRIED[model]), derivatives, dim))
    for s, (j, i) in enumerate(_PAIRS[_CARRIED[model]]):
        if i < dim:
            B[s, j, i] = B[s, i, j] = 1
        else:
            B[s, j, 0] = 1  # u_r / r
    planes = [(0, 1)] if dim == 2 else [(1, 2), (2, 0), (0, 1)]
    curl = np.zeros((len(planes), derivatives, dim))
    for r, (j, i) in enumerate(planes):
        curl[r, j, i], curl[r, i, j] = 1, -1
    return Physics(
        "elasticity",
        model,
        dim,
        B,
        curl,
        field="displacement",
        flux="stress",
        load="force",
        intensity="von_mises",
        flux_components=VOIGT[: 2 * dim],
    )


@dataclass(frozen=True)
class Solid:
    """A material in three dimensions. An incompressible one's stiffness has only a part of λ."""

    compliance: np.ndarray  # (6, 6)
    stiffness: np.ndarray  # (6, 6)
    expansion: np.ndarray  # (6,)
    shear_modulus: float  # the mean over directions
    lam: float | None = None


def _compliance(young: np.ndarray, poisson: np.ndarray, shear: np.ndarray) -> np.ndarray:
    compliance = np.diag(1 / np.concatenate([young, shear]))
    for (i, j), nu in zip(_PAIRS[3:], poisson):
        compliance[i, j] = compliance[j, i] = -nu / young[i]
    return compliance


def _lame(mu: float, lam: float, dilation: np.ndarray) -> np.ndarray:
    return lam * np.outer(dilation, dilation) + mu * np.diag(1 + dilation)


def keeping_lambda(material: Material, kept: float) -> Material:
    """An isotropic material with only this much of its λ in D."""
    assert material.lam
    D = _lame(material.modulus / 2, kept, material.dilation)
    return replace(material, D=D, excess=material.lam - kept)


def isotropic(mu: float, lam: float, alpha: np.ndarray) -> Solid:
    """From Lamé's constants; λ may be infinite. `alpha` is the expansion tensor (3, 3)."""
    nu = 0.5 if np.isinf(lam) else lam / (2 * (lam + mu))
    ones, volume = np.ones(3), np.array([1.0, 1, 1, 0, 0, 0])
    compliance = _compliance(2 * mu * (1 + nu) * ones, nu * ones, mu * ones)
    stiffness = _lame(mu, KEPT_LAMBDA * mu if lam > _STIFFEST * mu else lam, volume)
    return Solid(compliance, stiffness, _strain_vector(alpha), mu, lam)


def orthotropic(
    young: np.ndarray, poisson: np.ndarray, shear: np.ndarray, axes: np.ndarray, alpha: np.ndarray
) -> Solid | None:
    """From (E1, E2, E3), (ν12, ν13, ν23), (G12, G13, G23) and axes as rows; None if unstable."""
    return anisotropic(_compliance(young, poisson, shear), axes, alpha)


def anisotropic(own: np.ndarray, axes: np.ndarray, alpha: np.ndarray) -> Solid | None:
    """From the compliance (6, 6) along the axes."""
    scale = np.diag(own) ** -0.5
    if np.linalg.eigvalsh(own * np.outer(scale, scale))[0] < 1e-12:
        return None
    # Column s is the unit strain s along the material's axes, written along x, y and z.
    units = [(np.outer(axes[i], axes[j]) + np.outer(axes[j], axes[i])) / 2 for i, j in _PAIRS]
    rotation = np.column_stack([_strain_vector(unit) for unit in units])
    compliance = rotation @ own @ rotation.T
    C = np.linalg.inv(own)
    mean_shear = (3 * np.trace(C[:3, :3]) - C[:3, :3].sum() + 6 * np.trace(C[3:, 3:])) / 30
    return Solid(compliance, np.linalg.inv(compliance), _strain_vector(alpha), float(mean_shear))


def _strain_vector(tensor: np.ndarray) -> np.ndarray:
    return tensor[_PAIRS[:, 0], _PAIRS[:, 1]] * [1, 1, 1, 2, 2, 2]


def _locks(stiffness: np.ndarray) -> bool:
    """Whether one strain is as much stiffer than all others as volume is at LOCKING_POISSON."""
    mandel = np.sqrt([1, 1, 1, 2, 2, 2])
    *_, second, first = np.linalg.eigvalsh(stiffness * np.outer(mandel, mandel))
    return bool(first / second > (1 + LOCKING_POISSON) / (1 - 2 * LOCKING_POISSON) - 1e-6)


def restrict(solid: Solid, physics: Physics) -> Material:
    """The solid as a model sees it: with no stress, or with no strain, out of its plane."""
    carried, count = _CARRIED[physics.model], len(physics.flux_components)
    within = np.ix_(carried, carried)
    shown, thermal = np.eye(6)[:, carried], np.zeros(6)
    expansion, modulus = solid.expansion[carried], 2 * solid.shear_modulus
    across = np.append(solid.compliance[2, carried], solid.expansion[2])
    if physics.model == "plane_stress":
        D = np.linalg.inv(solid.compliance[within])
        return Material(D, expansion, shown[:count], thermal[:count], modulus, across=across)
    C, S = solid.stiffness, solid.compliance
    if physics.model == "plane_strain":
        # σ_zz is whatever undoes the strain along z, and it strains the plane in turn.
        shown[2], thermal[2] = -S[2, carried] / S[2, 2], -solid.expansion[2] / S[2, 2]
        expansion = expansion + S[carried, 2] * thermal[2]
    material = Material(C[within], expansion, shown[:count], thermal[:count], modulus, _locks(C))
    material = replace(
        material, across=across if physics.model == "plane_strain" else None, lam=solid.lam
    )
    if (solid.lam or 0) > _STIFFEST * solid.shear_modulus:
        return keeping_lambda(material, KEPT_LAMBDA * solid.shear_modulus)
    return material
