"""Indexes derived from the lake: Tantivy for search, and CDXJ and ZipNum for pywb."""
