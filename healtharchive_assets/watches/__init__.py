"""Pages, folders and terms that are watched between editions."""
