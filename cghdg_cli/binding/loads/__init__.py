"""What acts on a body: supports and loads, on its faces, at its points and in its volume."""
