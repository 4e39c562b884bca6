"""Scripts that make every table and figure in the docs. Run `python -m experiments --help`."""
