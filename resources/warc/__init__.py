"""WARC and ARC files: reading whatever survives of them, writing them, and sealed shards."""
