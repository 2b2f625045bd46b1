# yaml-language-server: $schema=../schemas/case.schema.json
# A rubber disc of radius 20 and thickness 1, bonded to two rigid plates and squeezed.
# Its compression modulus is the force on `plate`, over that boundary's measure and over `strain`.
# Target: 429.1. The formula for thin layers gives 430.
title: Bonded rubber disc
physics: elasticity
model: axisymmetric  # x is the radius; forces and measures are those of the whole disc

parameters: {strain: 0.01}

# Smaller cells lie at the rim, where the rubber bulges.
mesh:
  box:
    x: [0, 19, 19.8, 20]
    y: [0, 0.1, 0.9, 1]
    cells: [[20, 4, 4], [2, 4, 2]]

materials:
  rubber: {shear_modulus: 1, bulk_modulus: 2000}

domains:
  disc: {where: all, material: rubber}

# The axis needs no condition.
boundaries:
  base: {group: ymin, displacement: [0, 0]}
  plate: {group: ymax, displacement: [0, -strain]}

probes:
  bulge: [20, 0.5]
