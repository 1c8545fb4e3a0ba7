"""Taking files in, and sealing a shard's WARCs so that they never change again."""
