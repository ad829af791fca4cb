"""From a grid and a model to fields: eigenvalues, embedding, addresses and the sampler.

It may import `_space`, `_models` and what they import.
"""
