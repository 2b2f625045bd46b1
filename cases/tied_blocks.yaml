# yaml-language-server: $schema=../schemas/case.schema.json
# A steel block on a rubber pad. Each has its own mesh, and their nodes do not match.
# The summary shows that the tie covers 40 mm and carries the whole load. Units: mm, N, MPa.
# To refine the steel alone, add: --set mesh.parts.block.refine=1
title: Tied blocks
physics: elasticity
model: plane_strain

# Each part is a group of its own name, and its sides are `pad.ymin`, `block.ymax` and so on.
mesh:
  parts:
    pad:
      box: {x: [0, 60], y: [0, 10], cells: [24, 6]}
    block:
      box: {x: [10, 50], y: [10, 25], cells: [11, 4], shape: quadrilateral}

materials:
  rubber: {shear_modulus: 1, bulk_modulus: 2000}
  steel: {E: 210000, nu: 0.3}

domains:
  pad: {material: rubber}
  block: {material: steel}

# Without this the two would only touch, and nothing would hold the block.
interfaces:
  - between: [pad, block]

boundaries:
  ground: {group: pad.ymin, displacement: [0, 0]}
  load: {group: block.ymax, force: [4, -20]}
