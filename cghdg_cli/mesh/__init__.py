"""Meshes: cells, faces and groups; boxes and refinement."""
