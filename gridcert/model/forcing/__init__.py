"""Checks that the return of `t` to 0 leaves a forced system as it was typed."""
