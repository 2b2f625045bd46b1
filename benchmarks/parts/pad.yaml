# A quarter of a bridge pad: four sheets of rubber and three shims, pressed and held at both faces.
# Its cells are eight times as wide as they are high. Units: mm, N, MPa.
title: Laminated pad
physics: elasticity
mesh:
  box:
    x: [0, 160]
    y: [0, 128]
    z: [0, 4, 6, 10, 12, 16, 18, 22]
    cells: [10, 8, [2, 1, 2, 1, 2, 1, 2]]
materials:
  steel: {E: 200000, nu: 0.3}
  rubber: {shear_modulus: 0.9, bulk_modulus: 2000}
domains:
  shims: {where: 4 < z < 6 or 10 < z < 12 or 16 < z < 18, material: steel, degree: 2}
  sheets: {where: rest, material: rubber, degree: 2, tau: 3}
boundaries:
  base: {group: zmin, displacement: [0, 0, 0]}
  top: {group: zmax, displacement: [0, 0, -0.2]}
  xmin: {symmetry: true}
  ymin: {symmetry: true}
