"""Keeping files safe: atomic writes, scratch folders, replicas and backups."""
