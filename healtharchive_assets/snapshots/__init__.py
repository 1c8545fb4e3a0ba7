"""Sealed WARCs into the `captures`, `snapshots`, `links` and `problems` tables."""
