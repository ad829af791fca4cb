"""Charts of numbers: recorded series, sweeps, convergence studies, analyses and fits."""
