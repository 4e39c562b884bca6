"""The release's number, which pyproject.toml reads too."""

VERSION = "0.3.0"
