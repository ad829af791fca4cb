"""A config as people write it: TOML, dicts, and overrides from the command line."""
