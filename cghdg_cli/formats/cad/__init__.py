"""STEP and BREP files, meshed by Netgen in a process of its own."""
