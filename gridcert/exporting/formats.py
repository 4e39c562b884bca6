"""The formats and their files. The command line reads this without loading the rest."""

FILES = {
    "mat": "metric.mat",
    "npz": "metric.npz",
    "drake": "sos_drake.py",
    "yalmip": "sos_yalmip.m",
}
SCRIPTS = ("drake", "yalmip")
