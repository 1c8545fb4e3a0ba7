"""HealthArchive's pipeline: one folder for each stage, each a thin `assets.py` over plain modules."""
