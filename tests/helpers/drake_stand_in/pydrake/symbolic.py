"""Polynomials whose coefficients are affine in a program's unknowns."""

import math
from collections import Counter, defaultdict
from numbers import Real


class Variable:
    def __init__(self, name):
        self.name = name


class Monomial:
    def __init__(self, base=None, power=1):
        powers = {base: power} if isinstance(base, Variable) else base or {}
        self.powers = Counter({each: power for each, power in powers.items() if power})
        self._key = frozenset(self.powers.items())

    def degree(self, variable):
        return self.powers[variable]

    def __mul__(self, other):
        return Monomial(self.powers + other.powers)

    def __eq__(self, other):
        return self._key == other._key

    def __hash__(self):
        return hash(self._key)


class Expression:
    """`weights` maps each unknown's index to its factor, and None to the constant."""

    def __init__(self, weights):
        self.weights = weights

    def __rmul__(self, factor):
        return Expression({key: factor * each for key, each in self.weights.items()})

    def __mul__(self, other):
        return self.Evaluate() * other if set(self.weights) == {None} else other.Evaluate() * self

    def Evaluate(self):
        assert set(self.weights) == {None}, "an unknown has no value"
        return self.weights[None]


def total(terms):
    """The polynomial that is the sum of these pairs of a monomial and an expression."""
    sums = defaultdict(Counter)
    for monomial, coefficient in terms:
        sums[monomial].update(coefficient.weights)
    kept = {term: {key: w for key, w in weights.items() if w} for term, weights in sums.items()}
    return Polynomial({term: Expression(weights) for term, weights in kept.items() if weights})


class Polynomial:
    def __init__(self, terms=None):
        terms = {terms: 1.0} if isinstance(terms, Monomial) else terms or {}
        self._terms = {
            term: Expression({None: each}) if isinstance(each, Real) else each
            for term, each in terms.items()
        }

    def monomial_to_coefficient_map(self):
        return self._terms

    def Differentiate(self, variable):
        return total(
            (Monomial(term.powers - Counter([variable])), term.degree(variable) * each)
            for term, each in self._terms.items()
        )

    def __add__(self, other):
        return total([*self._terms.items(), *other._terms.items()])

    def __sub__(self, other):
        return self + other * -1.0

    def __mul__(self, other):
        if isinstance(other, Real):
            other = Polynomial({Monomial(): other})
        if not isinstance(other, Polynomial):
            return NotImplemented
        return total(
            (term * other_term, each * other_each)
            for term, each in self._terms.items()
            for other_term, other_each in other._terms.items()
        )

    __rmul__ = __mul__

    def __pow__(self, power):
        return math.prod([self] * power, start=Polynomial(Monomial()))
