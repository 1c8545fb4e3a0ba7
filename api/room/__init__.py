"""The reading room: server-rendered pages over the same queries as the API."""
