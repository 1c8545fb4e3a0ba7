"""What changed between one capture of a page and the next."""
