"""How much an edit matters, and why. Plain functions of text and word lists."""
