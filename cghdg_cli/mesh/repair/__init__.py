"""What makes a mesh fit to solve on: merging nodes, cutting cells up, straightening them."""
