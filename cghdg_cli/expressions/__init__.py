"""Formulas of position: their parser, derivative and evaluation. Nothing here knows of a case."""
