# yaml-language-server: $schema=../schemas/case.schema.json
# A long rubber strip, 20 wide and 1 thick, bonded to two rigid plates and squeezed.
# Its compression modulus is the force on `plate`, over that boundary's measure and over `strain`.
# Target: 322.3, which is 80 times what the strip would give if it could slide on the plates.
title: Bonded rubber strip
physics: elasticity
model: plane_strain

parameters: {strain: 0.01}

# The right half, with smaller cells at the free edge, where the rubber bulges.
mesh:
  box:
    x: [0, 9, 9.8, 10]
    y: [0, 0.1, 0.9, 1]
    cells: [[12, 4, 4], [2, 4, 2]]

materials:
  rubber: {shear_modulus: 1, bulk_modulus: 2000}

domains:
  strip: {where: all, material: rubber}

boundaries:
  base: {group: ymin, displacement: [0, 0]}
  plate: {group: ymax, displacement: [0, -strain]}
  middle: {group: xmin, symmetry: true}

probes:
  bulge: [10, 0.5]
