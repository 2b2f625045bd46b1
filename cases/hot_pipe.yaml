# yaml-language-server: $schema=../schemas/case.schema.json
# A long steel pipe, 100 degrees hotter in its bore than outside. Units: mm, N, MPa, W.
# Targets, from the logarithmic profile: 1,813 W pass through this length, and the hoop stress
# outside (zz at that probe) is 110.86.
title: Hot pipe
physics: thermoelasticity
model: axisymmetric
reference_temperature: 20  # at which the pipe is free of stress

mesh:
  box: {x: [100, 200], y: [0, 50], cells: [12, 2]}

materials:
  steel: {E: 200000, nu: 0.3, alpha: 1e-5, conductivity: 0.04}

domains:
  wall: {where: all, material: steel, degree: 3}

boundaries:
  bore: {group: xmin, temperature: 120}
  outside: {group: xmax, temperature: 20}
  ends: {group: [ymin, ymax], symmetry: true}

probes:
  outside: [200, 25]
