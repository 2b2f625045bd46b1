"""Conjugate gradients, and their multilevel preconditioner."""
