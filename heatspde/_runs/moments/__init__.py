"""An ensemble's mean and variance, accumulated without keeping its trajectories."""
