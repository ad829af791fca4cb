"""Operators on the modes of a grid, moves of modes between grids, and walls with values."""
