"""HealthArchive's pipeline: one folder for each stage, each a thin `assets.py` over plain modules."""

# Importing it makes this package's old module paths resolve.
import resources  # noqa: F401
