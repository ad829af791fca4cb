"""How a field's waves change in time: its spectra S(k, t) and S(k, f), and the theory of its memory."""
