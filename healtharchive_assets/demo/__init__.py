"""A small, plainly fictional health site in two versions, for `healtharchive demo`."""
