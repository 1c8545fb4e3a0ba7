"""Replay on an origin of its own: a host name for each archived site, framed under the banner."""
