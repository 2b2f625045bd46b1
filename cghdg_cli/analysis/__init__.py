"""The questions put to an Operator: statics, heat then stress, modes, and an accuracy."""
