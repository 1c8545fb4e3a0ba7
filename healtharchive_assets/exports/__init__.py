"""Editions in other people's formats: WARC, WACZ, ZIM and data releases."""
