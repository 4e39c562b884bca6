"""The `gridcert` command, and `python -m gridcert`."""

import sys


def main() -> None:
    try:
        from gridcert import cli
    except KeyboardInterrupt:  # nothing has begun, and `cli` cannot yet say so
        sys.exit(130)
    cli.main()


if __name__ == "__main__":
    main()
