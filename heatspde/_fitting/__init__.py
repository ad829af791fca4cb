"""Fitting a linear equation to a record of snapshots.

`equation_fit` is the way in. It reads the `record`, and makes an `equation_family`, which gives the
theory's law for any values of the free numbers. One of the `likelihoods/` measures that law against
the record, and `maximising/` finds the best values and their errors. `best_fit` joins those two.
"""
