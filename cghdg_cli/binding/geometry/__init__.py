"""The mesh that a case asks for, and the cells, faces and nodes that it names."""
