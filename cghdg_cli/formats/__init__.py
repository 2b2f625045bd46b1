"""Mesh files of every supported format, read into a `RawMesh`."""

from cghdg_cli.formats.registry import read

__all__ = ["read"]
