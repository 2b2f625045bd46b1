"""Mesh files of every supported format, read into a `RawMesh`."""

from cghdg_cli.mesh.readers.formats import read

__all__ = ["read"]
