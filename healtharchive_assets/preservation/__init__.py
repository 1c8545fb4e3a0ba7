"""Keeping every sealed file in several places, proving that it is whole, and mending it."""
