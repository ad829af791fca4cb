"""The netCDF format and its library, whoever wrote the file.

It is the lowest folder here, and knows nothing of configs.
"""
