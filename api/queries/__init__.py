"""What the routes ask. Each query takes a `View`, and so passes through the visibility rule."""
