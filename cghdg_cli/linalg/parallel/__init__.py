"""What a run on many ranks takes from PETSc."""
