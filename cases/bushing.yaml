# yaml-language-server: $schema=../schemas/case.schema.json
# A rubber bushing, bonded between a steel tube and a steel sleeve. Units: mm, N, MPa.
# One run gives its 6 x 6 stiffness. In torsion that is 4 pi G L a^2 b^2 / (b^2 - a^2) = 50,265.
title: Bonded bushing
physics: elasticity

# Before the map, x is the radius and y the angle in degrees. `merge` closes the ring.
mesh:
  box:
    x: [7, 10, 20, 22]
    y: [0, 360]
    z: [-15, -13, 13, 15]  # thin cells at the ends, where the bond meets the free rubber
    cells: [[1, 3, 1], 12, [1, 3, 1]]
    shape: hexahedron
    groups: {rubber: x > 10 and x < 20}
    map: [x * cos(y*pi/180), x * sin(y*pi/180), z]
    order: 2
  merge: 1e-6

materials:
  rubber: {shear_modulus: 1, bulk_modulus: 2000}
  steel: {E: 210000, nu: 0.3}

domains:
  rubber: {material: rubber}
  steel: {where: rest, material: steel}

boundaries:
  housing: {group: xmax, displacement: [0, 0, 0]}
  bolt:
    group: xmin
    rigid: {at: [0, 0, 0], force: [500, 0, 0], stiffness: true}
