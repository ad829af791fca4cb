"""Conditioning by kriging: sample = z + K_gd (K_dd + R)⁻¹ (y − z_d − ε).

z is a field on the grid g, and z_d is the same field at the data d. The data have the values y, and
errors ε with the covariance R. K is the field's covariance between two sets of points.

`kriging` does the dense algebra among the data. A `cross_covariance` draws z_d jointly with z, and
applies K_gd by FFT. `posterior` puts them together.
"""
