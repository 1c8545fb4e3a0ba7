"""URLs, network addresses, and one HTTP request."""
