"""Planning shards, and supervising their crawls."""
