"""Steady heat conduction: B is the gradient, D the conductivity, and the heat flux is -σ."""

import numpy as np

from cghdg_cli.physics.physics import Material, Physics


def heat(dim: int, model: str | None = None) -> Physics:
    derivatives = dim + (model == "axisymmetric")
    return Physics(
        "heat",
        model,
        dim,
        B=np.eye(dim, derivatives)[:, :, None],
        curl=np.zeros((0, derivatives, 1)),
        field="temperature",
        flux="flux",
        load="heat_flow",
        intensity="flux_magnitude",
        flux_components=tuple("xyz"[:dim]),
    )


def conductor(conductivity: np.ndarray) -> Material:
    """From the conductivity tensor (d, d)."""
    dim = len(conductivity)
    mean = float(np.trace(conductivity)) / dim
    return Material(conductivity, np.zeros(dim), -np.eye(dim), np.zeros(dim), mean)
