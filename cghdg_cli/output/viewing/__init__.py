"""What can be seen of a body: its skin, a cut through it, a view of it and its colour scales."""
