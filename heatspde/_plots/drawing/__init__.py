"""What all pictures share: where they are drawn, their text, their curves and their files."""
