"""The Solution, and all that is measured on it. Nothing here solves."""
