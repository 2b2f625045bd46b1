# yaml-language-server: $schema=../schemas/case.schema.json
# A hollow ball of exactly incompressible rubber, under pressure inside. Units: mm, N, MPa.
# Targets: the bore grows by p a b^3 / (4 G (b^3 - a^3)) = 0.285714, and the pressure in the wall
# is -p a^3 / (b^3 - a^3) = -0.0142857 throughout.
title: Incompressible hollow sphere
physics: elasticity
model: axisymmetric

# The upper half. Before the map, x is the radius and y the latitude in degrees.
mesh:
  box:
    x: [10, 20]
    y: [0, 90]
    cells: [6, 10]
    map: [x * cos(y*pi/180), x * sin(y*pi/180)]
    order: 3

materials:
  rubber: {E: 3, nu: 0.5}

domains:
  wall: {where: all, material: rubber}

boundaries:
  bore: {group: xmin, pressure: 0.1}
  equator: {group: ymin, symmetry: true}

probes:
  bore: [10, 0]
  wall: [11, 10]
