"""Indexes derived from the lake: Tantivy for search, CDXJ and ZipNum for pywb, and exports."""
