"""Charts of numbers: recorded series, sweeps, convergence studies and analyses."""
