"""What a deck says, in its own terms: keywords, sets and faces, joints, and steps."""
