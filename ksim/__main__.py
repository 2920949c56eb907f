"""`python -m ksim` is the `ksim` command."""

from ksim.cli.main import main

if __name__ == "__main__":
    main()
