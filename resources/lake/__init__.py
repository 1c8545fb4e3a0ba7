"""The Parquet tables: their columns, atomic publishing, and reading one generation."""
