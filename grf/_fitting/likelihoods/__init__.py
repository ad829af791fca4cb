"""From data and a model to innovations, and from those to the likelihood."""
