"""The equation and its solution. Nothing here knows of files, configs or the terminal."""
