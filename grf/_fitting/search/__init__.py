"""The free numbers, where they start, and the climb to the maximum."""
