"""The spectra S(k, t) and S(k, f), and the theory of those and of the autocorrelation."""
