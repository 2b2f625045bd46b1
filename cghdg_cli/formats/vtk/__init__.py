"""VTK's grids, as XML and in the legacy form."""
