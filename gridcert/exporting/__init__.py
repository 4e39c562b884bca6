"""The hand-off: a certificate as arrays, and as scripts that pose its sum-of-squares program."""
