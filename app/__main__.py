"""`python -m qfti`."""

from qfti.cli import main

if __name__ == "__main__":
    main()
