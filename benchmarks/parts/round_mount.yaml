# A cylinder of rubber between two steel discs, pressed by 1 mm. Units: mm, N, MPa.
# round_mount.py meshes it with curved tetrahedra. The force converges to 744.58.
title: Round mount
physics: elasticity
mesh: {file: round_mount.vol}
materials:
  steel: {E: 210000, nu: 0.3}
  rubber: {shear_modulus: 1, bulk_modulus: 2000}
domains:
  steel: {material: steel, degree: 2}
  rubber: {material: rubber, degree: 2, tau: 2}
boundaries:
  base: {displacement: [0, 0, 0]}
  top: {displacement: [0, 0, -1]}
