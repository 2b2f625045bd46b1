# yaml-language-server: $schema=../schemas/case.schema.json
# A machine of 1 kg on a round rubber mount. Units: mm, N, MPa, tonnes and seconds.
# The mount's stiffness is 744.58 N/mm. With a third of the rubber's mass and the top plate's,
# 1.045 kg move, so the machine bounces at about 134 Hz. The other modes are the rubber's own.
title: Machine on a rubber mount
physics: elasticity
model: axisymmetric

mesh:
  box:
    x: [0, 16, 19, 20]
    y: [0, 4, 5, 15, 16, 20]
    cells: [[6, 2, 2], [1, 2, 5, 2, 1]]

materials:
  steel: {E: 210000, nu: 0.3, density: 7.85e-9}
  rubber: {shear_modulus: 1, bulk_modulus: 2000, density: 1.1e-9}

domains:
  rubber: {where: y > 4 and y < 16, material: rubber}
  plates: {where: rest, material: steel}

gravity: [0, -9810]
boundaries:
  floor: {group: ymin, displacement: [0, 0]}
  machine: {group: ymax, rigid: {mass: 0.001}}

modes: 4
