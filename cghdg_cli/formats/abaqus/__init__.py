"""Abaqus and CalculiX input: its cards, and the mesh that they describe."""
