"""Numbers measured on states: series, probes, moments, and errors between resolutions."""
