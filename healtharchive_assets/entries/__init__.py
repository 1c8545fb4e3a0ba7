"""Pages and data sets captured on request, through the same store and chain as editions."""
