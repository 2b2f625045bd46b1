"""Writes mount.step beside this file: a rubber mount, in mm. It needs the `cad` extra."""

from pathlib import Path

from netgen.occ import Box, Compound, Cylinder, Z

RADIUS, HEIGHT, PLATE = 18, 14, 4

flange = Box((-34, -22, 0), (34, 22, PLATE))
flange = flange.MakeFillet([edge for edge in flange.edges if edge.center.z == PLATE / 2], 12)
for x in (-26, 26):
    bolt = Cylinder((x, 0, -1), Z, 4, PLATE + 2)
    bolt.faces.name = "holes"
    flange -= bolt
rubber = Cylinder((0, 0, PLATE), Z, RADIUS, HEIGHT)
cap = Cylinder((0, 0, PLATE + HEIGHT), Z, RADIUS + 2, PLATE)

flange.solids.name, rubber.solids.name, cap.solids.name = "flange", "rubber", "cap"
flange.faces.Min(Z).name, cap.faces.Max(Z).name = "base", "top"
Compound([*flange.solids, rubber, cap]).WriteStep(str(Path(__file__).with_suffix(".step")))
