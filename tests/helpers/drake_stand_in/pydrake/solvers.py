"""An SOS program, which Clarabel solves whichever solver is asked for."""

import math
from types import SimpleNamespace

import clarabel
import numpy as np
from scipy import sparse

from pydrake.symbolic import Expression, total


class MathematicalProgram:
    def __init__(self):
        self.unknowns, self.zeros, self.gram_entries, self.gram_sizes = 0, [], [], []

    def AddIndeterminates(self, variables):
        pass

    def NewContinuousVariables(self, count):
        self.unknowns += count
        return [Expression({index: 1.0}) for index in range(self.unknowns - count, self.unknowns)]

    def NewSosPolynomial(self, basis):
        """Clarabel takes a triangle by columns, with the entries off the diagonal times √2."""
        pairs = [(row, column) for column in range(len(basis)) for row in range(column + 1)]
        entries = self.NewContinuousVariables(len(pairs))
        self.gram_entries += entries
        self.gram_sizes.append(len(basis))
        terms = (
            (basis[row] * basis[column], (1.0 if row == column else math.sqrt(2)) * entry)
            for (row, column), entry in zip(pairs, entries, strict=True)
        )
        return total(terms), None

    def AddEqualityConstraintBetweenPolynomials(self, left, right):
        self.zeros += (left - right).monomial_to_coefficient_map().values()


class SolverOptions:
    def SetOption(self, solver, name, value):
        pass


class _Result:
    def __init__(self, solution):
        self._status, self._values = str(solution.status), np.array(solution.x)

    def get_solution_result(self):
        return SimpleNamespace(name=self._status)

    def is_success(self):
        return self._status in ("Solved", "AlmostSolved")

    def get_x_val(self):
        return self._values

    def GetSolution(self, polynomial):
        return total(
            (term, Expression({None: float(weight * (1 if key is None else self._values[key]))}))
            for term, each in polynomial.monomial_to_coefficient_map().items()
            for key, weight in each.weights.items()
        )


class ClarabelSolver:
    id = available = enabled = staticmethod(lambda: True)

    def Solve(self, program, guess, options):
        rows, size = program.zeros + program.gram_entries, program.unknowns
        matrix = sparse.dok_matrix((len(rows), size))
        for row, each in enumerate(rows):
            for key in each.weights.keys() - {None}:
                matrix[row, key] = -each.weights[key]
        constants = np.array([each.weights.get(None, 0.0) for each in rows])
        cones = [clarabel.ZeroConeT(len(program.zeros))]
        cones += map(clarabel.PSDTriangleConeT, program.gram_sizes)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        no_cost = sparse.csc_matrix((size, size)), np.zeros(size)
        solver = clarabel.DefaultSolver(*no_cost, matrix.tocsc(), constants, cones, settings)
        return _Result(solver.solve())


CsdpSolver = MosekSolver = ScsSolver = ClarabelSolver
