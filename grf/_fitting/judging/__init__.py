"""What a maximum is worth: its standard errors, and the checks of its model."""
