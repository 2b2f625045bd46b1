"""What every layer stands on: threads, ranks, memory, progress, and array and text primitives."""
