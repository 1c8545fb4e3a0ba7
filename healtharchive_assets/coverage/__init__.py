"""What an edition meant to capture, what became of each URL, and whether it is ready."""
