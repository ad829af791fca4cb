"""How any value or table of keys is read, and how its mistakes are gathered."""
