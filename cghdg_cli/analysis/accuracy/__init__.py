"""Solving to a requested accuracy: what to refine, the error bars, and when to stop."""
