"""Going on from a checkpoint. It may import the runs that it continues."""
