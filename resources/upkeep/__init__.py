"""Noticing derived data that is lost, damaged or made under old rules."""
