"""The mutation experiment keeps up with the source."""

import pytest

from experiments.mutation import ROOT, Mutant, mutants


def test_every_mutant_still_changes_its_file():
    stale = []
    for mutant in mutants():
        try:
            assert mutant.source() != (ROOT / "gridcert" / mutant.file).read_text(encoding="utf-8")
        except (LookupError, SyntaxError) as error:
            stale.append(str(error))
    assert not stale, "\n".join(stale)


@pytest.mark.parametrize("old", ["no such text", "import"])
def test_missing_or_repeated_text_is_refused(old):
    with pytest.raises(LookupError, match="not once"):
        Mutant("proof/check.py", old, "pass", "").source()
