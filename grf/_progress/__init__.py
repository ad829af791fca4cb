"""Telling whoever asked how far some work has come. Both packages do that through this folder.

It may import `_inputs`.
"""
