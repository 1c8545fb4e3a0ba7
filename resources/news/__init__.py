"""What an edition has to tell: why a change matters, and the few changes to read first."""
