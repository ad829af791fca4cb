"""What the commands do: each joins a config, the numerics and a file."""
