"""The readers of particular keys, and the values that they give."""
