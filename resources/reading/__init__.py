"""Bytes to a `Page`. It needs no archive, so that crawlers and the API can use it too."""
