"""A Case and its mesh become a Problem, with its materials and defaults, and then a Solution."""
