"""Exodus II, and the netCDF that it is stored in."""
