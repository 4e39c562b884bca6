"""Jacobians are remembered, so no caller may be given another's."""

from gridcert.algebra.derivative import jacobian
from gridcert.algebra.expression import ONE, ZERO, variable

x, y = variable("x"), variable("y")


def test_a_jacobian_that_is_changed_is_not_the_next_one():
    jacobian([x * y], [x, y])[0, 0] = ZERO
    assert jacobian([x * y], [x, y]).tolist() == [[y, x]]


def test_each_order_of_outputs_and_variables_has_its_own_jacobian():
    assert jacobian([x * y, x], [x, y]).tolist() == [[y, x], [ONE, ZERO]]
    assert jacobian([x * y, x], [y, x]).tolist() == [[x, y], [ZERO, ONE]]
    assert jacobian([x, x * y], [y], [x]).tolist() == [[ZERO], [x]]
