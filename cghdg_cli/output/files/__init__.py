"""VTU, HDF5 and tables, and their safe writing."""
