"""Joining a side to a trace: between CG and HDG, across ties, and through compliant layers."""
