"""`python -m gridcert`."""

from gridcert.cli import main

if __name__ == "__main__":
    main()
