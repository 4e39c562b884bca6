"""Taylor models: every value of an expression on a cell, rounding included."""
