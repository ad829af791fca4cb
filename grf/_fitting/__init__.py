"""Fitting a model to data by maximum likelihood.

Every method turns the data into *innovations*: what is left of each value once it is predicted from
those before it, with the variance that the model gives that. `likelihoods/` computes them. The
search, the standard errors and the checks read nothing else, and so serve all methods alike.

`estimation` and the three folders need more of SciPy, and so are imported late.
"""
