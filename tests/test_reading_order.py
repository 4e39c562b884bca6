"""The reading order in docs/trust.md names all the trusted code."""

import re
from pathlib import Path

import gridcert

PACKAGE = Path(gridcert.__file__).parent
UNTRUSTED = {"steering", "floats", "guesses"}


def test_every_trusted_file_is_listed():
    text = (Path(__file__).parents[1] / "docs" / "trust.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| \d+ \| .* \| (`.*`) \|$", text, re.MULTILINE)
    listed = [PACKAGE / name for row in rows for name in re.findall("`(.*?)`", row)]
    trusted = [
        path
        for folder in ("algebra", "proof", "support/native")
        for path in (PACKAGE / folder).rglob("*.py")
        if path.name != "__init__.py" and path.parent.name not in UNTRUSTED
    ]
    assert sorted(listed) == sorted(trusted)
