"""Gmsh's .msh files, as text and binary."""
