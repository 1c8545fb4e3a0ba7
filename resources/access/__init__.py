"""Who may see what: visibility and takedowns."""
