"""Files that are not web pages, each read to a `Page`. A library loads when it is first needed."""
