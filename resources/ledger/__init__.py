"""The archive's small mutable state. One module for each kind of row."""
