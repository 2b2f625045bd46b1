"""What the readers share: files, numbers, node orders, and the building of a raw mesh."""
