"""The heuristic part, in floating point. A bug here can cost a proof but cannot fake one."""
