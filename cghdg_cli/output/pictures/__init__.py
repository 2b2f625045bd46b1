"""Pictures of a mesh, a solution or a study."""
