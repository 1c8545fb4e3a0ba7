"""Whatever stores something or talks to the outside."""
