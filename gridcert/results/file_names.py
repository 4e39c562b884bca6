"""The files of a run and of its export. The command line reads this without loading the rest."""

CERTIFICATE, RESULT = "certificate.json", "result.json"
FILES = {
    "mat": "metric.mat",
    "npz": "metric.npz",
    "drake": "sos_drake.py",
    "yalmip": "sos_yalmip.m",
}
SCRIPTS = ("drake", "yalmip")
