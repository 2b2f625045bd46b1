"""A Case and its mesh become a Problem: selections, materials, conditions and defaults."""
