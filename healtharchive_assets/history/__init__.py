"""Past editions, taken from another web archive."""
