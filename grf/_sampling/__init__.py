"""From a grid and a model to fields.

`eigenvalues` gives each mode its variance, and `embedding` finds the torus on which those are
valid. A `FieldSource` draws fields by their numbers, and `BaseSampler` offers any source to users.

It may import `_space`, `_models` and what they import.
"""
