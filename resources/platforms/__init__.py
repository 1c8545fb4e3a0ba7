"""The data platforms whose data sets can be listed and captured."""
