"""Running a year's crawls: what is due, what is ready, and who is told."""
