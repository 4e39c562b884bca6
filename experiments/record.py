"""Storing measured figures with what is needed to repeat them, and writing them as a page."""

import io
import json
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from PIL import Image

from gridcert.model.config import read_problem
from gridcert.support.budget import available_cores
from gridcert.support.files import write_file
from gridcert.support.rounding import away_from_zero, towards_zero
from gridcert.sweeping.plan import LIBRARIES

ROOT = Path(__file__).resolve().parent.parent
CONFIGS, RESULTS = ROOT / "configs", ROOT / "docs" / "results"
_PACKAGES = ("gridcert", *LIBRARIES)
# A column whose name has one of these holds what was proved, and is never rounded up.
_CLAIMS = ("rate", "share", "volume", "weight", "polynomial", "LMIs")
Row = Mapping[str, Any]
Figures = Mapping[str, Any]  # what one part has measured
Blocks = list[str | Sequence[Row]]  # a page's paragraphs and tables


class Setup(NamedTuple):
    out: Path  # the folder for pictures
    drake: str  # a Python that has Drake


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    lines = description.read_text().splitlines() if description.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def provenance() -> dict[str, Any]:
    cores = available_cores()
    return {
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        "hardware": f"{cores} core{'s' * (cores > 1)} of {_processor()}",
    }


def _cell(column: str, value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, float) and column == "overshoot":
        return f"{away_from_zero(value, 3):.3g}"
    if isinstance(value, float):
        claimed = any(word in column for word in _CLAIMS)
        return f"{towards_zero(value, 4):,.4g}" if claimed else f"{value:.3g}"
    return f"{value:,}" if type(value) is int else str(value)


def table(rows: Sequence[Row]) -> str:
    cells = ([_cell(column, value) for column, value in row.items()] for row in rows)
    lines = [list(rows[0]), ["---"] * len(rows[0]), *cells]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def config_of(source: Any, overrides: Mapping[str, Any] | None = None) -> Mapping[str, Any]:
    return read_problem(source, overrides).config


def columns(row: Row, *names: str) -> Row:
    return {name: row[name] for name in names}


def stored(out: Path, page: str) -> dict[str, Any]:
    """Each part's figures and provenance. A new folder starts from those in docs/results."""
    for path in (out / f"{page}.json", RESULTS / f"{page}.json"):
        if path.exists():
            return json.loads(path.read_text(encoding="utf-8"))
    return {}


def store(out: Path, page: str, part: str, figures: Figures) -> None:
    """Each part has one line of the file, so that a diff shows which parts were measured."""
    print({key: value for key, value in figures.items() if key != "config"}, flush=True)
    parts = stored(out, page) | {part: provenance() | {"figures": figures}}
    lines = (
        f'"{name}": {json.dumps(each, ensure_ascii=False, default=float)}'
        for name, each in parts.items()
    )
    write_file(out / f"{page}.json", ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def write_page(out: Path, page: str, module: ModuleType) -> None:
    """A part that has never been measured is left out."""
    known = stored(out, page)
    parts = {name: known[name] for name in module.PARTS if name in known}
    blocks = module.page({name: each["figures"] for name, each in parts.items()})
    texts = [
        each if isinstance(each, str) else table(each) for each in blocks + _footer(page, parts)
    ]
    write_file(out / f"{page}.md", ("\n\n".join(texts) + "\n").encode())


def _footer(page: str, parts: Mapping[str, Any]) -> Blocks:
    alike: dict[tuple[str, str], list[str]] = {}
    for name, each in parts.items():
        alike.setdefault((each["versions"]["gridcert"], each["hardware"]), []).append(f"`{name}`")
    return [
        "## Measuring this again",
        f"`python -m experiments {page}` measures the whole page, and "
        f"`python -m experiments {page}/PART` one part. [{page}.json]({page}.json) has each "
        "part's figures and the versions of the libraries, and the config if the part has one.",
        [
            {"parts": ", ".join(names), "gridcert": release, "hardware": hardware}
            for (release, hardware), names in alike.items()
        ],
    ]


def picture(name: str, description: str) -> str:
    return f"![{description}]({name}.png)"


def save_picture(out: Path, name: str, png: bytes) -> None:
    """Writes it with a palette, which keeps the repository small."""
    buffer = io.BytesIO()
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((1400, 1400))
    image.quantize(128, dither=Image.Dither.NONE).save(buffer, "png", optimize=True)
    write_file(out / f"{name}.png", buffer.getvalue())
