"""Routes. Each validates, calls a query and serialises."""
