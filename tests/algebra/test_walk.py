"""Walking a graph of expressions, and running it as a program."""

import operator
import random
from fractions import Fraction

import pytest

from gridcert.algebra.expression import ARITHMETIC, PI, number, variable, walk
from gridcert.algebra.program import flatten

X, Y = variable("x"), variable("y")


def random_graph(seed, leaves):
    rng, pool = random.Random(seed), list(leaves)
    for _ in range(25):
        operation = rng.choice([operator.add, operator.sub, operator.mul])
        pool += [operation(rng.choice(pool), rng.choice(pool)), -rng.choice(pool)]
    return rng.choices(pool, k=6)


@pytest.mark.parametrize("into_constants", [True, False])
def test_walk_follows_the_order_of_a_recursion(into_constants):
    def visit(current, seen):
        if current not in seen:
            for arg in current.args if into_constants or not current.constant else ():
                visit(arg, seen)
            seen.append(current)

    for seed in range(30):
        roots, expected = random_graph(seed, [X, Y, PI, number(3)]), []
        for root in roots:
            visit(root, expected)
        assert walk(iter(roots), into_constants) == expected


def test_walk_goes_deeper_than_python_s_stack():
    total = X
    for _ in range(20_000):
        total = total * Y
    assert len(walk([total])) == 20_002


def test_a_program_frees_no_slot_that_is_still_needed():
    values = [Fraction(2, 3), Fraction(-5, 7)]
    for seed in range(30):
        program, constants = flatten(random_graph(seed, [X, Y, number(3)]), [X, Y])
        found = program.run(ARITHMETIC, [*values, *(each.data for each in constants)])
        assert found == random_graph(seed, [*values, Fraction(3)])
        freed = {slot for *_, slots in program.steps for slot in slots}
        assert freed == {k for _, args, *_ in program.steps for k in args} - set(program.outputs)


def test_numbers_that_are_nearly_equal_stay_apart():
    values = [0.1, Fraction(1, 10), 2**53 + 1, 2.0**53, 1, 1.0]
    assert [number(each).data for each in values * 2] == list(map(Fraction, values * 2))
    assert number(1) is number(1.0)
