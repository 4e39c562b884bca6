"""The trusted part. It imports nothing from `search`, CVXPY or Matplotlib."""
