"""The crawlers, and the backends that start and stop them."""
