"""An Abaqus or CalculiX deck as a Case for each of its steps."""
