"""The sources that can be archived: the built-in ones, extended by the user's `sources.toml`."""
