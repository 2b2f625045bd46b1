# Problems with known answers, for error_bars.py. Each has:
#   right   paths in the summary, with their values
#   within  how far those may be off, relative
#   source  where they come from. "NGSolve" is at degree 6 to 9 on a grid graded to every corner,
#           with a pressure of its own in rubber; in 3D at degree 5.
#   case    a case, less its `accuracy`. Without `domains`, all cells are of the material `m`.
checkerboard, 100 to 1:
  source: duality
  right: {boundaries.xmin.heat_flow: 10}
  case: &checkerboard
    physics: heat
    mesh: {box: {x: [-1, 1], y: [-1, 1], cells: [4, 4]}}
    materials: {a: {conductivity: 1}, b: {conductivity: 100}}
    domains: {a: {where: x*y > 0, material: a}, b: {where: rest, material: b}}
    boundaries: {xmin: {temperature: 1}, xmax: {temperature: 0}}
checkerboard, 9 to 1, HDG beside CG:
  source: duality
  right: {boundaries.xmin.heat_flow: 3}
  case:
    <<: *checkerboard
    mesh: {box: {x: [-1, 1], y: [-1, 1], cells: [2, 2], shape: quad}}
    materials: {a: {conductivity: 1}, b: {conductivity: 9}}
    domains: {a: {where: x*y > 0, material: a, method: hdg}, b: {where: rest, material: b}}
electrodes on corners:
  source: duality
  right: {boundaries.hot.heat_flow: 1}
  case: &electrodes
    physics: heat
    mesh: {box: {x: [-1, 1], y: [-1, 1], cells: [4, 4], shape: quad}}
    materials: {m: {conductivity: 1}}
    boundaries:
      hot: {where: x <= 0 and y <= 0, temperature: 1}
      cold: {where: x >= 0 and y >= 0, temperature: 0}
electrodes, orthotropic, HDG+:
  source: duality
  right: {boundaries.hot.heat_flow: 10}
  case:
    <<: *electrodes
    mesh: {box: {x: [-10, 10], y: [-1, 1], cells: [4, 2]}}
    materials: {m: {conductivity: [100, 1]}}
    domains: {body: {where: all, material: m, method: hdg+}}
NAFEMS T4:
  source: series
  right: {probes.E.temperature: 18.2537565, boundaries.ymin.heat_flow: 10287.949}
  within: 1e-7
  case:
    physics: heat
    mesh: {box: {x: [0, 0.6], y: [0, 1], cells: [2, 3]}}
    materials: {m: {conductivity: 52}}
    boundaries:
      ymin: {temperature: 100}
      cooled: {group: [xmax, ymax], convection: {coefficient: 750, ambient: 0}}
    probes: {E: [0.6, 0.2]}
thin fin:
  source: series
  right: {probes.tip.temperature: 0.08198185199, boundaries.ymin.heat_flow: 0.031511296}
  within: 2e-7
  case:
    physics: heat
    mesh: {box: {x: [0, 0.01], y: [0, 1], cells: [1, 2], shape: quad}}
    materials: {m: {conductivity: 1}}
    boundaries:
      ymin: {temperature: 1}
      cooled: {group: [xmax, ymax], convection: {coefficient: 0.1, ambient: 0}}
    probes: {tip: [0, 1]}
heated square:
  source: series
  right: {peak_temperature.value: 0.07367135328, probes.side.flux_magnitude: 0.3376572417}
  case:
    physics: heat
    mesh: {box: {x: [0, 1], y: [0, 1], cells: [3, 3]}}
    materials: {m: {conductivity: 1}}
    domains: {body: {where: all, material: m, source: 1}}
    boundaries: {rim: {where: all, temperature: 0}}
    probes: {side: [0.5, 0]}
hot spot:
  source: closed form
  right: {probes.p.temperature: 0.60653065971}
  case:
    physics: heat
    mesh: {box: {x: [0, 1], y: [0, 1], cells: [4, 4], shape: quad}}
    materials: {m: {conductivity: 1}}
    exact: exp(-200*((x - 0.4)^2 + (y - 0.3)^2))
    boundaries: {rim: {where: all, temperature: exact}}
    probes: {p: [0.45, 0.3]}
disc on a half-space:
  source: closed form
  right: {boundaries.disc.heat_flow: 4, probes.p.temperature: 0.5}
  case:
    physics: heat
    model: axisymmetric
    mesh: {box: {x: [0, 3], y: [0, 2], cells: [3, 2]}}
    materials: {m: {conductivity: 1}}
    boundaries:
      disc: {where: y == 0 and x <= 1, temperature: 1}
      far:
        group: [xmax, ymax]
        temperature: 2/pi*asin(2/(sqrt((x - 1)^2 + y^2) + sqrt((x + 1)^2 + y^2)))
    probes: {p: [0, 1]}
bend, tied:
  source: conformal map
  right: {boundaries.hot.heat_flow: 0.0947083706}
  case:
    physics: heat
    mesh:
      parts:
        a: {box: {x: [0, 1, 6], y: [0, 1], cells: [[1, 3], 1], shape: quad}}
        b: {box: {x: [0, 1], y: [1, 6], cells: [3, 4]}}
    materials: {m: {conductivity: 1}}
    domains: {a: {material: m}, b: {material: m}}
    interfaces: [{between: [a, b]}]
    boundaries: {hot: {where: x == 6, temperature: 1}, cold: {where: y == 6, temperature: 0}}
step, tied in mid-face:
  source: conformal map
  right: {boundaries.hot.heat_flow: 0.13373767}
  within: 1e-6
  case:
    physics: heat
    mesh:
      parts:
        a: {box: {x: [-5, 0], y: [0, 1], cells: [3, 1]}}
        b: {box: {x: [0, 6], y: [0, 3], cells: [3, 2], shape: quad}}
    materials: {m: {conductivity: 1}}
    domains: {a: {material: m, method: hdg}, b: {material: m}}
    interfaces: [{between: [a, b]}]
    boundaries: {hot: {where: x == -5, temperature: 1}, cold: {where: x == 6, temperature: 0}}
Cook's membrane:
  source: NGSolve
  right: {probes.end.displacement.y: 23.9677412, probes.under.stress.xx: 0.1287145}
  within: 1e-6
  case:
    physics: elasticity
    model: plane_stress
    mesh: {box: {x: [0, 1], y: [0, 1], cells: [2, 2], shape: quad, map: [48*x, 44*x + y*(44 - 28*x)]}}
    materials: {m: {E: 1, nu: 1/3}}
    boundaries: {xmin: {displacement: [0, 0]}, xmax: {force: [0, 1]}}
    probes: {end: [48, 52], under: [24, 22]}
bulging block:
  source: NGSolve
  right: {probes.side.displacement.x: 1.368591, boundaries.ymin.force.y: 15.977456}
  within: 3e-6
  case: &block
    physics: elasticity
    model: plane_strain
    mesh: {box: {x: [0, 20], y: [0, 10], cells: [4, 2]}}
    materials: {m: &rubber {shear_modulus: 1, bulk_modulus: 2000}}
    boundaries: {ymin: {displacement: [0, 0]}, ymax: {displacement: [0, -1]}}
    probes: {side: [20, 5], inside: [17, 8]}
stress in that block:
  source: NGSolve
  right: {probes.inside.stress.yy: -0.716524, probes.inside.stress.xy: -0.25457}
  within: 3e-5
  case:
    <<: *block
    mesh: {box: {x: [0, 20], y: [0, 10], cells: [3, 2], shape: quad}}
pad, 50 times as wide as thick:
  source: NGSolve
  right: {boundaries.ymin.force.y: 50407.98}
  within: 3e-6
  case:
    <<: *block
    mesh: {box: {x: [0, 100], y: [0, 2], cells: [5, 1], shape: quad}}
    probes: {}
disc, one layer of cells:
  source: NGSolve
  right: {boundaries.ymin.force.y: 215310.9}
  within: 3e-6
  case:
    <<: *block
    model: axisymmetric
    mesh: {box: {x: [0, 50], y: [0, 5], cells: [5, 1]}}
    probes: {}
thin rubber lip:
  source: NGSolve
  right: {boundaries.xmax.mean.y: 1.246819}
  within: 1e-5
  case:
    <<: *block
    mesh: {box: {x: [0, 100], y: [0, 2], cells: [10, 1]}}
    boundaries: {xmin: {displacement: [0, 0]}, xmax: {force: [0, 1e-5]}}
    probes: {}
slumping rubber:
  source: NGSolve
  right: {probes.top.displacement.y: -0.06776993, probes.low.displacement.x: 0.02994936}
  within: 1e-6
  case:
    physics: elasticity
    model: plane_strain
    mesh: {box: {x: [0, 4], y: [0, 8], cells: [1, 3]}}
    materials: {m: {E: 3, nu: 0.4999}}
    domains: {body: {where: all, material: m, source: [0, -0.01]}}
    boundaries: {ymin: {displacement: [0, 0]}}
    probes: {top: [4, 8], low: [4, 2]}
round mount:
  source: NGSolve
  right: {boundaries.ymin.force.y: 744.5812}
  within: 1e-6
  case:
    physics: elasticity
    model: axisymmetric
    mesh: {box: {x: [0, 20], y: [0, 4, 16, 20], cells: [4, [1, 3, 1]]}}
    materials: {steel: {E: 210000, nu: 0.3}, rubber: *rubber}
    domains: {rubber: {where: y > 4 and y < 16, material: rubber}, steel: {where: rest, material: steel}}
    boundaries: {ymin: {displacement: [0, 0]}, ymax: {displacement: [0, -1]}}
steel under rubber:
  source: NGSolve
  right:
    boundaries.xmin.force.y: 0.086169142
    probes.steel.displacement.y: -3.1783036e-5
    probes.inner.stress.xx: 0.16418145
  within: 2e-7
  case:
    physics: elasticity
    model: plane_strain
    mesh: {box: {x: [0, 10], y: [0, 1, 4], cells: [4, [1, 1]]}}
    materials: {steel: {E: 200000, nu: 0.3}, rubber: {E: 3, nu: 0.4999}}
    domains: {rubber: {where: y > 1, material: rubber}, steel: {where: rest, material: steel}}
    boundaries:
      xmin: {displacement: [0, 0]}
      xmax: {displacement: [0, 0]}
      ymax: {traction: [0.01, -0.02]}
    probes: {steel: [5, 0], inner: [4, 0.3]}
clamped round plate:
  source: NGSolve
  right: {probes.centre.displacement.y: -0.05337275, probes.under.stress.xx: 7.233786}
  within: 2e-6
  case:
    physics: elasticity
    model: axisymmetric
    mesh: {box: {x: [0, 50], y: [0, 1], cells: [3, 1], shape: quad}}
    materials: {m: {E: 200000, nu: 0.3}}
    boundaries: {xmax: {displacement: [0, 0]}, ymax: {pressure: 0.01}}
    probes: {centre: [0, 0.5], under: [20, 0]}
heated bimetal:
  source: NGSolve
  right: {probes.tip.displacement.y: -0.2133101}
  within: 1e-6
  case:
    physics: elasticity
    model: plane_strain
    mesh: {box: {x: [0, 20], y: [0, 2], cells: [4, 2]}}
    materials: {a: {E: 70000, nu: 0.33, alpha: 23e-6}, b: {E: 200000, nu: 0.3, alpha: 12e-6}}
    domains:
      a: {where: y > 1, material: a, temperature_change: 100}
      b: {where: rest, material: b, temperature_change: 100}
    boundaries: {xmin: {displacement: [0, 0]}}
    probes: {tip: [20, 1]}
rubber tube, curved cells:
  source: Lamé
  right: {probes.bore.displacement.x: 0.562475, probes.bore.stress.yy: 1.25}
  within: 1e-5
  case:
    physics: elasticity
    model: plane_strain
    mesh: {box: {x: [1, 3], y: [0, 1], cells: [1, 6], map: [x*cos(pi*y/2), x*sin(pi*y/2)], order: 4}}
    materials: {m: {E: 3, nu: 0.4999}}
    boundaries: {xmin: {pressure: 1}, ymin: {symmetry: true}, ymax: {symmetry: true}}
    probes: {bore: [1, 0]}
heated cube, hexahedra:
  source: series
  right: {probes.centre.temperature: 0.05621283}
  within: 1e-7
  case:
    physics: heat
    mesh: {box: {x: [0, 1], y: [0, 1], z: [0, 1], cells: [3, 3, 3], shape: hex}}
    materials: {m: {conductivity: 1}}
    domains: {body: {where: all, material: m, source: 1}}
    boundaries: {skin: {where: all, temperature: 0}}
    probes: {centre: [0.5, 0.5, 0.5]}
electrodes, tetrahedra:
  source: duality
  right: {boundaries.hot.heat_flow: 1}
  case:
    <<: *electrodes
    mesh: {box: {x: [-1, 1], y: [-1, 1], z: [0, 1], cells: [2, 2, 1]}}
    boundaries:
      hot: {where: (x == -1 and y <= 0) or (y == -1 and x <= 0), temperature: 1}
      cold: {where: (x == 1 and y >= 0) or (y == 1 and x >= 0), temperature: 0}
checkerboard, 9 to 1, wedges:
  source: duality
  right: {boundaries.xmin.heat_flow: 3}
  case:
    <<: *checkerboard
    mesh: {box: {x: [-1, 1], y: [-1, 1], z: [0, 1], cells: [2, 2, 1], shape: wedge}}
    materials: {a: {conductivity: 1}, b: {conductivity: 9}}
bonded block, an eighth:
  source: NGSolve
  right: {boundaries.zmax.force.z: -50.0975}
  within: 2e-5
  case:
    physics: elasticity
    mesh: {box: {x: [0, 10], y: [0, 10], z: [0, 5], cells: [2, 2, 1], shape: hex}}
    materials: {m: *rubber}
    boundaries:
      xmin: {symmetry: true}
      ymin: {symmetry: true}
      zmin: {symmetry: true}
      zmax: {displacement: [0, 0, -0.5]}
cantilever, tetrahedra:
  source: NGSolve
  right: {boundaries.xmax.mean.z: 1.98988}
  within: 2e-5
  case:
    physics: elasticity
    mesh: {box: {x: [0, 10], y: [-1, 1], z: [-0.5, 0.5], cells: [4, 1, 1]}}
    materials: {m: {E: 1000, nu: 0.3}}
    boundaries: {xmin: {displacement: [0, 0, 0]}, xmax: {force: [0, 0, 1]}}
