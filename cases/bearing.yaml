# yaml-language-server: $schema=../schemas/case.schema.json
# A laminated bridge bearing: five layers of rubber, bonded to steel shims and plates.
# Its top is pressed down and pushed sideways. Units: mm, N, MPa.
#
# The force on `top` gives both stiffnesses: its x over `shear`, and its y over `squeeze`.
# `cghdg sweep` puts the answers of CG alone beside them. docs/bearing.md explains each step.
title: Laminated bearing
physics: elasticity
model: plane_strain
thickness: 1000  # the bearing's length, across the plane of the mesh

parameters: {squeeze: 1, shear: 10}

mesh:
  file: meshes/bearing.msh  # made by Gmsh from the .geo file beside it

materials:
  steel: {E: 210000, nu: 0.3}
  rubber: {shear_modulus: 1, bulk_modulus: 2000}

# Domains and boundaries take the mesh groups of their own names.
domains:  # the rubber would lock, so it gets HDG; the steel gets CG
  steel: {material: steel}
  rubber: {material: rubber}

boundaries:
  base: {displacement: [0, 0]}
  top: {displacement: [shear, -squeeze]}

study:
  variants:
    coupled: {}
    cg_linear: {domains.rubber.method: cg, domains.rubber.degree: 1, domains.steel.degree: 1}
    cg_quadratic: {domains.rubber.method: cg}
