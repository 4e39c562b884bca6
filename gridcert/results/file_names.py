"""The files of a run and of its export. The command line reads this without loading the rest."""

CERTIFICATE, RESULT, EXPORT = "certificate.json", "result.json", "export"
FILES = {
    "mat": "metric.mat",
    "npz": "metric.npz",
    "drake": "sos_drake.py",
    "yalmip": "sos_yalmip.m",
}
SCRIPTS = ("drake", "yalmip")
FIGURE_FORMATS = ("png", "pdf", "svg")


def figure_files(*figures: str) -> list[str]:
    return [f"{figure}.{kind}" for figure in figures for kind in FIGURE_FORMATS]
