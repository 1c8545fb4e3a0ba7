"""Servers, files and shortcuts that the tests share."""
