"""Fields made from a sampler's: conditional, transformed, vector and evolving.

Each kind is a `FieldSource`, with a public subclass of `BaseSampler` around it. It may import
`_sampling` and what that imports. `conditioning/` and `matching` load more of SciPy, and so are
imported late.
"""
