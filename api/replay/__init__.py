"""Serving archived resources so that they stay inside the archive."""
