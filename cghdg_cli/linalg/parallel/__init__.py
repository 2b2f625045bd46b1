"""The same solvers on many ranks, through PETSc."""
