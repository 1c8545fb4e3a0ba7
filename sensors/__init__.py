"""Schedules and sensors: what keeps a campaign going with nobody watching."""
