# yaml-language-server: $schema=../schemas/case.schema.json
# A laminated cantilever under an even load. From the bottom its layers are soft, stiff, soft, stiff.
#
#   cghdg run beam.yaml     one solve: CG in the stiff layers, HDG in the soft ones
#   cghdg sweep beam.yaml   five strategies, with the deflection along the axis
#
# At midspan the deflection converges to -0.2234, and the bending moment is 0.0325 by statics.
# The paper's degree 1 is 8 % too stiff in layers this thin, as the run warns and the sweep shows.
title: Laminated beam
physics: elasticity

parameters:
  n: 8  # cells across the beam: a multiple of 4

mesh:
  box:
    x: [-1, 1]
    y: [-1, -0.5, 0, 0.5, 1]  # break points keep the layers' faces in the mesh
    z: [0, 10]
    cells: [n, n, 5*n]  # each brick is cut into six tetrahedra

materials:
  stiff: {E: 10, nu: 0.3}
  soft: {E: 1, nu: 0.49999}

domains:  # CG ignores tau, which is there for the `hdg` variant
  stiff: {where: -0.5 < y < 0 or y > 0.5, material: stiff, method: cg, degree: 1, tau: 10}
  soft: {where: rest, material: soft, method: hdg, degree: 1, tau: 10}

# The paper's penalty. For `coupled_plus` it is just under the proven bound, so that row is warned of.
coupling: {gamma: 100}

boundaries:
  clamp: {group: zmin, displacement: [0, 0, 0]}
  top: {group: ymax, traction: [0, -1.3e-3, 0]}
  end: {group: zmax}  # free; it is named so that its mean displacement is reported

probes:
  midspan: [0, 0, 5]

lines:
  axis: {from: [0, 0, 0], to: [0, 0, 10], points: 41}

sections:
  middle: {point: [0, 0, 5], normal: [0, 0, 1]}

study:
  levels: 2  # for `convergence`; each level has eight times the cells
  variants:  # each is a set of changes to the case above
    cg: {domains.soft.method: cg}
    coupled: {}
    coupled_fine:  # four times the cells through each stiff layer
      mesh.box.cells: [n, [n/4, n, n/4, n], 5*n]
    hdg: {domains.stiff.method: hdg}
    coupled_plus: {domains.stiff.degree: 2}
