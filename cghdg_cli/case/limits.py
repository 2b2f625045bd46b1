"""Limits on a case, far above real use, so that a mistake is refused quickly."""

FILE_BYTES = 500_000
NESTING = 32  # of YAML lists and mappings
VALUES = 30_000  # in the file, keys included, once aliases are expanded
VALUE_LENGTH = 20  # a longer text counts as several values
MAGNITUDE = 1e100  # of a number
DEGREE = 10
MODES = 500
REFINEMENTS = 12
STUDY_SOLVES = 2_000
LINE_POINTS = 100_000
ERRORS_SHOWN = 40
