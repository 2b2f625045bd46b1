"""The Problem as plain data, and what can be wrong with one: not held, cracks, overlaps."""
