"""Covariances and spectra. They know of no grid, and may import `_inputs` alone."""
