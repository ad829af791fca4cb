"""Operators on modes, moves between grids, walls with values or laws, and varying coefficients."""
