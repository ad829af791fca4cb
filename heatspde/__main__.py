"""`python -m heatspde`."""

from heatspde._cli import main

if __name__ == "__main__":
    main()
