"""The HTTP service: the read API, replay and the reading room. It never loads Dagster."""
