"""A sweep: running it, its folder, and that folder as a dataset. It may import other runs."""
