"""Mutation testing: weaken each check and each error term of the trusted code, one at a time.

A test in tests/proof must fail for every mutant. Each runs on a temporary copy of the package.
Exits 1 if any survives. Words on the command line choose mutants by their file or text.

    python experiments/mutation.py [--out FOLDER] [WORD ...]
"""

import argparse
import json
import multiprocessing
import os
import re
import shutil
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SECONDS_FOR_ONE = 300
PRELOADED = ["pytest", "numpy", "scipy.sparse.csgraph", "scipy.spatial", "flint", "jax", "tqdm"]
# A fork server saves each mutant the import of these libraries. It never imports gridcert.
_START_METHOD = "spawn" if sys.platform == "win32" else "forkserver"
NO_TEST_MATCHED = 5  # pytest's exit code

# A file starts each group. Its lines are `old text => new text @ words`, where `...` in the new
# text stands for the old. The words, for pytest's -k, choose the tests to try first.
TABLE = """
proof/enclosure/taylor.py
EPSILON = 2.0**-52 => EPSILON = 2.0**-56 @ taylor_arithmetic
INFLATION = 1 + 2.0**-38 => INFLATION = 1.0 @ rounded_up
(errors[0] + extra) * INFLATION => (errors[0] + extra) @ rounded_up
* INFLATION + UNDERFLOW => * INFLATION @ extreme_scales
(errors[0] + extra) => errors[0] @ its_operands
by_degree = INFLATION * => by_degree = 1.0 * @ rounded_up
INFLATION * (degrees > 0) => (degrees > 0) @ rounded_up
np.arange(order + 1)) > order) => np.arange(order + 1)) > order + 1) @ its_operands
(self.terms.exponents % 2 == 0).all(axis=1) => (degrees % 2 == 0) @ random_models
norms[0] + self.variation[0] => self.variation[0] @ rounded_up
norms[0] + self.variation[0] => norms[0] @ rounded_up
return self.variation[0] + self.errors[0] => return self.variation[0] @ rounded_up
direction[0] = 1 => direction[0] = 0.5 @ its_operands
self.errors[:, cells] => 0 * ... @ copies
coefficients, self.errors.copy()) def widened => coefficients, 0 * self.errors)\\n\\n    def widened @ copies
self.errors + error * like.direction => self.errors + 0 * like.direction @ narrow_and_wide
-self.coefficients, self.errors.copy() => -self.coefficients, 0 * self.errors @ copies
errors = self.errors + other.errors => errors = self.errors + 0 * other.errors @ its_operands
errors = self.errors + other.errors => errors = 0 * self.errors + other.errors @ its_operands
EPSILON * (self.size + other.size) => EPSILON * self.size @ taylor_arithmetic
EPSILON * (self.size + other.size) => EPSILON * other.size @ taylor_arithmetic
self.errors * other.size + => 0 * ... @ its_operands
other.errors * self.size => 0 * ... @ its_operands
self.remainder * other.remainder => 0 @ its_operands
rounding = terms * EPSILON => rounding = EPSILON @ number_of_products
left * right, errors, rounding => left * right, errors @ its_operands
collect @ products, errors, rounding => collect @ products, errors @ its_operands
other.degree > self.space.order => ... + 1 @ its_operands
dropped / 2 => dropped / 2.1 @ its_operands
half * half * self if => half * half if @ whole_power
clearance * (1 - 2 * EPSILON) => clearance * (1 + 4 * EPSILON) @ by_form
negative.signed(-self.sign, => negative.signed(self.sign, @ by_form
np.subtract, -other.sign => np.subtract, other.sign @ by_form
self.sign if self.sign == sign_added else 0 => self.sign @ by_form
sign = self.sign * other.sign => sign = self.sign @ by_form
self.clearance * other.clearance => self.clearance + other.clearance @ by_form
int(self is other) => 1 @ by_form
error[:] = model.errors => error[:] = 0 @ combine
len(models) * EPSILON * model.size => 0 @ combine
len(models) * EPSILON * model.size => EPSILON * model.size @ combine
np.abs(row), errors => row, errors @ combine

proof/enclosure/elementary.py
table[~np.isfinite(distinct)] = np.nan => pass @ from_arb
table[position, 1] => 0 * ... @ from_arb
/ math.log(2)) + 1 => / math.log(2)) @ bound_on_exp
2 * _EXP_RANGE => _EXP_RANGE @ bound_on_exp
np.where(np.isnan(powers), np.nan, => np.where(np.isnan(powers), 1.0, @ bound_on_exp
[radius] * (order + 1) => [radius] * (order + 2) @ narrow_and_wide
EPSILON * abs(top / bottom) => 0.0 @ carry_their_rounding
EPSILON * np.abs(inverse) => 0.0 @ carry_their_rounding
radius = np.where(defined, radius, np.inf) => pass @ hides_a_pole
errors[0] = radius => errors[0] = np.fmin(radius, 1e30) @ hides_a_pole
reach = q.deviation => reach = q.variation[0] @ uncertain_argument
/ (1 - reach) => / 1 @ narrow_and_wide
reach < 0.9 => reach < 9 @ hides_a_pole or narrow_and_wide
arb.sqrt, x.centre)) return _or_else(model, converges & (x.centre > 0) => arb.sqrt, x.centre))\\n    return _or_else(model, converges @ negative_argument
*terms]) return _or_else(model, converges & (x.centre > 0) => *terms])\\n    return _or_else(model, converges @ negative_argument
_from_arb(arb.sqrt, x.centre) => ...[:1] @ error_of_arb
_from_arb(arb.log, x.centre) => ...[:1] @ error_of_arb
_from_arb(arb.exp, x.centre) => ...[:1] @ error_of_arb
_from_arb(arb.tanh, x.centre) => ...[:1] @ error_of_arb
_from_arb(arb.atan, x.centre) => ...[:1] @ error_of_arb
x.memo["sine"][turns % 2] => ...[:1] @ error_of_arb
tail = _exp_above(reach) * => tail = @ narrow_and_wide
x.centre + reach => x.centre @ narrow_and_wide
half, half, x) => half, half / 2, x) @ narrow_and_wide
_tail(x.deviation, order) => 0.9 * ... @ narrow_and_wide
_tail(x.deviation, order) => _tail(x.variation[0], order) @ random_formulas
0.0, 1.0, x) => 0.0, 0.99, x) @ narrow_and_wide
np.abs(x.centre) - reach => np.abs(x.centre) @ narrow_and_wide
4 * _exp_above(-2 * nearest) => _exp_above(-2 * nearest) / 2 @ narrow_and_wide
gap * np.abs(factor.coef).sum() * => gap * @ narrow_and_wide
np.sign(x.centre) * (gap < 1) => np.sign(x.centre) @ narrow_and_wide
turn.size + turn.remainder => turn.size @ tail_of_atan
order) / (order + 1) => order) / (order + 2) @ narrow_and_wide
0.5 / x.clearance => 0.4 / x.clearance @ by_form
x.sign * half => half @ by_form
model.signed(x.sign) => model.signed(1) @ by_form
if x.sign < 0 else => if x.sign else @ by_form
1.571 => 1.57 @ extreme_arguments

proof/enclosure/splines.py
steps = np.abs(np.diff(self.coefficients, axis=2)) => steps = np.diff(self.coefficients, axis=2) @ knot
steps += 16 * EPSILON => steps += 0 @ steps_between
np.maximum(steps[..., 1:], steps[..., :-1]) => steps[..., 1:] @ knot
np.maximum(steps[..., 1:], steps[..., :-1]) => steps[..., :-1] @ knot
[arg.axis for arg in args] == list(range(self._space.dimension)) => None not in [arg.axis for arg in args] @ swapped
else a.deviation => else a.variation[0] @ spline_of_an_uncertain
self._radii[0] *= spline.pieces => pass @ random_spline
(np.abs(centres) + self._radii) => np.abs(centres) @ knot
(np.abs(centres) + self._radii) => (centres + self._radii) @ spline_models
(1 + 4 * EPSILON) => 1 @ knot
terms.values(reach) => terms.values(np.ones_like(reach)) @ heavy_cancellation
np.abs(self._coefficients) * => self._coefficients * @ random_spline
weights[0, rows[~kept]] = factors[~kept] => weights[0, rows[~kept]] = 1 @ random_spline
/ self._divisible_powers[terms.index[order]] => / 1 @ random_spline
errors[:, 0] += => errors[:, 0] += 0 * @ knot
each.widened(error[0], widest) => each @ spline_models
(self._reach_powers[lowered] * factors[:, None]) => self._reach_powers[lowered] @ knot
32 + len(pieces.terms) + 4 * pieces.terms.degrees.max() => 0.5 @ high_power
.sum(axis=0) + UNDERFLOW => .sum(axis=0) @ underflows
(ORDER - order[0]) => ORDER @ knot
* reach * beyond => * beyond @ knot
self._overhang <= 2 => self._overhang <= 4 @ knot

proof/enclosure/implicit.py
model.errors + model.variation => model.errors + 0 * model.variation @ crude
model.errors + model.variation => 0 * model.errors + model.variation @ linear_system
errors, model.sizes[0]) => errors) @ crude
row[column] = row[column] - row[pivot] * factors[pivot][column] => pass @ substitution_solves
for column in range(index): => for column in range(0): @ substitution_solves
range(index + 1, len(row)) => range(0) @ substitution_solves
values[index] * reciprocal(row[index]) => values[index] @ linear_system
[value + error for => [value for @ linear_system
model.size + model.remainder => model.size @ preimage
model.size + model.remainder => model.remainder @ crude
[each.deviation for each in guess] => [0 * each.deviation for each in guess] @ preimage
in guess]) + radii => in guess]) @ preimage
(errors < radii).all(axis=0) => (errors < 100 * radii).all(axis=0) @ leave_its_box
(errors < radii).all(axis=0) => (errors < radii).any(axis=0) @ leave_its_box
np.vstack([error, => np.vstack([0.9 * error, @ preimage

proof/covering/signs.py
least = -np.abs(coefficients) => least = -coefficients @ random_models
np.minimum(coefficients[even], 0) => coefficients[even] @ even_terms
a < 2 * b => a < b @ parabola
-a * (a / b) / 4 => -a * (a / b) / 4.1 @ parabola
least.sum(axis=0) - model.remainder => least.sum(axis=0) @ random_models
- rounding => - 0 * rounding @ parabola
np.where(np.isfinite(bound), bound, -np.inf) => bound @ unknown_model
-lower_bound(-model) => lower_bound(model) @ random_models
model - affine * affine => model + affine * affine @ squares
model - surface * => model - Taylor(surface.space, surface.coefficients, 0 * surface.errors) * @ on_a_surface
np.maximum(multiplier(model, constraint), 0) => multiplier(model, constraint) @ own_side
model.select(doubtful) => model.select(doubtful[::-1]) @ valley
entry.size + entry.remainder => entry.size @ definite
entry.size + entry.remainder => entry.remainder @ definite
enumerate(row) if k != index => enumerate(row) if k == (index + 1) % len(row) != index @ definite
holds = holds & => holds = @ definite
> others) => >= others - 1e-2) @ definite

proof/covering/judge.py
result.settled[missed] = True => missed |= np.arange(count) % 2 == 0; ... @ settled_exactly
y - level * share => y - Taylor(level.space, level.coefficients, 0 * level.errors) * share @ pressing
upper_bound(version) < 0 => version.centre < 0 @ settled_exactly
upper_bound(version) < 0 => ~(version.centre + version.deviation >= 0) @ defined_flow
lower_bound(version) > 0 => version.centre > 0 @ settled_exactly
if index < count: => if True: @ settled_exactly
if count and index => if index @ two_constraints
if self.surfaces else model def judge => if self.surfaces else on_surface(model, self.inside[0]) if self.inside else model\\n\\n    def judge @ settled_exactly
np.all([positive for => np.any([positive for @ settled_exactly
failing[~holds], wrong[~holds] = position, false[~holds] => failing[:], wrong[~holds] = np.where(holds, -1, position), false[~holds] @ settled_exactly
Judgement(excused, present => Judgement(excused | ~present, present @ settled_exactly
excused | (failing < 0) => excused | ~wrong @ settled_exactly
lower_bound(model) > 0, upper_bound => model.centre > 0, upper_bound @ settled_exactly
lower_bound_within(flat, self.inside) > 0 => flat.centre > 0 @ crossing_grazing
model.remainder for model in models)) # A zero => model.remainder for model in models[:1]))\\n            # A zero @ settled_exactly
is_dominant(matrix, self.inside) => is_dominant([[weakest]], self.inside) @ matrix_first or matrix_last

proof/covering/subdivision.py
self.centres - step, self.centres + step => self.centres - step, self.centres - step @ tile
self.radii - step => self.radii - 1.5 * step @ tile
np.ones((1, domain.dimension))) => np.full((1, domain.dimension), 0.999)) @ tile
= face[1], 0.0 => = -face[1], 0.0 @ settled_exactly
stack.append(top[room:]) => stack.append(top[room + 1 :]) @ tile
if len(children): => if len(children) > 300: @ tile
self._found_unproved.append(self._unproved(*self._open, "costly")) => pass @ running_out
[(violated, "violated"), (stuck, "undecided")] => [(violated, "violated")] @ smallest_cells
[(violated, "violated"), (stuck, "undecided")] => [(stuck, "undecided")] @ settled_exactly

proof/covering/workers.py
radii[k::count]) for => 0 * radii[k::count]) for @ helper
_unpacked(packed)(centres, radii) => _unpacked(packed)(centres, 0 * radii) @ helper
np.concatenate(values)[position] => np.concatenate(values) @ helper
self._packed[0] is not judge => False @ helper

proof/covering/boundary.py
levels += domain.edges => pass @ tiny_piece
for axis in domain.faces for side in (-1, 1) => for axis in domain.faces for side in (-1,) @ connected_pieces
parts.append(-exit.guard.level.value) => parts.append(exit.guard.level.value * 0 + 1) @ tiny_piece
gradients.append(-exit.guard.level.gradient) => gradients.append(exit.guard.level.gradient) @ narrow_gap
parts.extend(-condition for => parts.extend(condition for @ connected_pieces
parts[group].max(axis=0) => parts[group].min(axis=0) @ connected_pieces
[lower_bound(each) for each in models] => [each.centre for each in models] @ connected_pieces
[upper_bound(each) for each in models] => [each.centre for each in models] @ connected_pieces
stuck = cells.centres[hopeless][:64] => stuck = cells.centres[:0] @ single_point
if len(stuck): => if False: @ single_point
no_peak |= skip(cells) => no_peak |= ~skip(cells) @ cut_off
domain.exits if with_exits else [] => domain.exits @ cut_off
(high[group] >= least) => (low[group] > least) @ connected_pieces
(least <= wall_high.min(axis=0)) => (least <= wall_low.min(axis=0)) @ connected_pieces
~deciding[self._smooth :].any(axis=0) & => True & @ tiny_piece
wall_high.min(axis=0) < 0 => wall_low.min(axis=0) < 0 @ tiny_piece
wall_low.min(axis=0) > 0 => wall_high.min(axis=0) > 0 @ connected_pieces
lower_bound(slope) > 0 => slope.centre > 0 @ connected_pieces
rising &= => rising = @ connected_pieces
reach * (1 + 2 * EPSILON) => reach @ hull
np.maximum(np.abs(first - centres), np.abs(second - centres)) => 0.9 * ... @ hull

proof/covering/connected.py
~(low.min(axis=0) > 0) => ~(high.min(axis=0) > 0) @ path
good[owner[high.min(axis=0) <= 0]] = False => unshown &= high.min(axis=0) > 0 @ path
good[np.bincount(owner[unshown], minlength=len(good)) > _MOST_PARTS] = False => unshown &= np.bincount(owner[unshown], minlength=len(good))[owner] <= _MOST_PARTS @ path
np.vstack([middles, ends]) => np.vstack([middles, middles]) @ path
good[owner] = False => pass @ path
upper_bound(guard(before, at_point)[0]) < 0 => np.ones(len(before), bool) @ false_jump
shown &= lower_bound(guard(beyond, at_point)[0]) > 0 => pass @ false_jump
shown &= lower_bound(model) > 0 => pass @ false_jump
own_wall, axis=0) > 0) => own_wall, axis=0) > -np.inf) @ false_jump
[each is exit for each in domain.exits].index(True) - len(domain.exits) => slice(-len(domain.exits), None) @ false_jump
target.wall_bounds(landed)[0] => target.wall_bounds(landed)[1] @ false_jump
untried[good] => untried @ tiny_piece
if len(stuck): return Unproved("connected", => if False:\\n            return Unproved("connected", @ single_point
if len(stuck): subject => if False:\\n        subject @ cusp_beyond
kept.wall_bounds(cells)[0] => kept.wall_bounds(cells)[1] @ cut_off
:] > 0).all(axis=0) => :] > 0).any(axis=0) @ cut_off
anchors, _ = kept.summits(budget) => anchors, _ = region.summits(budget) @ cut_off
labels[: len(anchors)] => labels @ cut_off
if not any(map(len, summits)): => ...\\n        return None\\n    if False: @ connected_empty
if not any(map(len, apart)) => if not all(map(len, apart)) @ connected_two_modes

proof/prover.py
for d in self.domains for c in conditions.regularity(d) => for d in self.domains[:1] for c in conditions.regularity(d) @ false_claim
for d in self.domains for c in conditions.contraction => for d in self.domains[:1] for c in conditions.contraction @ false_claim
for d in self.domains for c in conditions.invariance => for d in self.domains[:1] for c in conditions.invariance @ false_claim
0 < rate < math.inf => 0 <= rate < math.inf @ positive_rate
self._settle(claims, allowance) or self.connected() => self._settle(claims, allowance) @ false_claim
self._settle(claims, allowance) or self.connected() => self.connected() @ false_claim
or self.cut_off() => or None @ false_claim
or self.widening() => or None @ false_claim
Fraction(rate) + Fraction(math.ulp(rate)) => Fraction(rate) @ decimal_that_is_printed
for domain in self.domains: if domain.is_given => for domain in self.domains[:1]:\\n            if domain.is_given @ cut_off
for domain in self.domains: if not domain.is_segment => for domain in self.domains[:1]:\\n            if not domain.is_segment @ widening_second_mode
"trapping", lambda => "regular", lambda @ false_claim
for claim in claims: => for claim in list(claims)[:-1]: @ false_claim

proof/check.py
prover.regular(region_cells) => None @ false_claim
statement.rate, metric_cells => 0.5, metric_cells @ false_claim
prover.trapping(region_cells) => None @ false_claim
verdict: Verdict = "not_proved" => verdict: Verdict = "conditional" @ running_out_of_time
except OutOfTime: return Outcome(verdict) => except OutOfTime:\\n            pass @ running_out_of_time
subject = system, => subject = None, @ nothing_twice
tuple(map(_by_value, regions)) => len(regions) @ nothing_twice
part.coefficients.tobytes() => None @ nothing_twice
else part for => else None for @ nothing_twice
check_layout(system, regions) => pass @ do_not_fit

proof/covering/tolerance.py
TOLERANCE = 1e-5 => TOLERANCE = 1.2e-5 @ widening_padding
_OF_MAGNITUDE = 1e-11 => _OF_MAGNITUDE = 1.2e-11 @ huge_state
magnitudes * crosses[:, None] => magnitudes @ without_guard
np.sign(below) * np.sign(above) < 0 => below != above @ without_guard
np.minimum(TOLERANCE * widths, largest) => largest @ share_of_range
np.minimum(TOLERANCE * widths, largest) => TOLERANCE * widths @ huge_range
[*box.padding, *box.padding, *box.slack] => [*box.padding, *box.padding, *(0.8 * each for each in box.slack)] @ widening_slack
[*box.padding, *box.padding, => [*(0.8 * each for each in box.padding * 2), @ widening_padding
self._walls.wall_bounds(cells)[1] => self._walls.wall_bounds(cells)[0] @ widening
crossed = ~(_lower(models) > 0) => crossed = np.array([~(each.centre > 0) for each in models]) @ widening
np.fmin(longest, multiple * padding) => np.fmin(1.0, multiple * padding) @ widening_padding
reach[:, :size] + steps.T => reach[:, :size] @ on_the_way
np.isfinite(lowest) & => True & @ on_the_way
_lower(gains) => np.array([each.centre for each in gains]) @ flat_in_one_place
| mended).all(axis=0) => | mended).any(axis=0) @ widening

api/verification.py
_is_too_wide(outcome) and is_as_in_release_0_1(system, boxes) => _is_too_wide(outcome) @ false_claim
_is_too_wide(outcome) and is_as => is_as @ narrower_copy

support/strict_json.py
if len(table) < len(pairs): => if False: @ repeated_key

proof/statement/conditions.py
[each.guard.passed for each => [each.guard.passed[:1] for each @ silent_guard or falling_guard
inside=tuple(edge.value for => inside=tuple(edge.value - 0.1 for @ second_edge
*domain.chart.states, *domain.flow, *domain.field => *domain.chart.states @ defined_tube_flow
parts += [edge.value for edge in domain.edges] => pass @ pole_in_edge
for part in guard.passed] => for part in guard.passed[:2]] @ defined_when
for part in guard.passed] => for part in guard.passed[1:]] @ pole_in_guard
+ [guard for guard, _ in domain.barred] => + [] @ pole_in_barred
enumerate(guard.conditions) => list(...)[1:] @ crossing_grazing
enumerate(guard.conditions) => list(...)[:1] @ crossing_when
enumerate(guard.conditions) => list(...)[:2] @ second_when
((-guard.level.value,), *others) => ((-guard.level.value,), (guard.level.value,), *others) @ when_beyond_guard
for exit in domain.exits], 2) => for exit in domain.exits[:1]], 2) @ guards_meet
for guard, excuses in domain.barred: => for guard, excuses in []: @ tube_barred
[_defined(domain), *widths] => [_defined(domain)] @ bounds_cross
[_defined(domain), *widths] => widths @ defined_when
yield on_region("moving", "the flow", domain, list(domain.field)) => pass @ moving_rest
for edge in target.edges] => for edge in []] @ landing_edge
if value not in known => if False @ landing_edge
if domain.is_given: => if False: @ second_cycle
[(-margin,) for => [(margin,) for @ second_cycle
(*exit.guard.silent, *outside) => (*claim.excuses, *outside) @ second_cycle
("the tube's end", start + 1) => ("", ONE) @ tube_start
("the tube's end", 1 - start) => ("", ONE) @ tube_past_end
target.region.gate - start => ONE @ landing_tube_gate
state - low[axis] => ONE @ landing_lower_face
high[axis] - state => ONE @ landing_upper_face
exit.after(target.chart.low), exit.after(target.chart.high) => domain.chart.low, domain.chart.high @ to_other_mode
for side in (-1, 1): => for side in (-1,): @ inflow_upper_face
for side in (-1, 1): => for side in (1,): @ inflow_lower_face
face.name, face.rate => face.name, face.rate + 1e-5 @ inflow_upper_face
edge.name, edge.rate => edge.name, edge.rate + 1e-9 @ inflow_edge
[_reset_defined(exit), *_landing_goals(domain, exit)] => _landing_goals(domain, exit) @ pole_in_landing
else exit.target.exits: => else []: @ zeno
else exit.target.exits: => else [exit]: @ past_another_guard
[(-part,) for part => [(1e-9 - part,) for part @ zeno
first = [_defined(domain), => first = [ @ defined_tube
_positive("moving", "the flow", domain.field[0]) => _defined(domain) @ tube_backwards
[_exists(E), Goal("metric" => [Goal("metric" @ pivot_vanishes
Goal("metric", "W", metric_matrix(E, P)), => _exists(E), @ metric_negative
Goal("flow", "W", flow) => _exists(E) @ flow_rate
as_expr(rate) * 2 => as_expr(rate) * 1.999999 @ flow_rate
-build("div", component, field[pivot]) => build("div", component, field[pivot]) @ pivots
[[-field[1]], [field[0]]] => [[field[1]], [field[0]]] @ metric_negative or saltation
exit.after(next_metric.matrix(target)) => metric.matrix(domain) @ shape_after
exit.after([next_metric.log_scale(target)])[0] => metric.log_scale(domain) @ jump_floquet
metrics[exit.target.index] => metric @ own_metric
metric = metrics[domain.index] => metric = metrics[0] @ false_claim
first = [_reset_defined(exit), => first = [ @ pole_in_reset
if domain.is_segment else [])] => if False else [])] @ tube_jump_outside
[_exists(E), Goal("jump" => [Goal("jump" @ pivot_vanishes_after
Goal("jump", level.name, matrix) => _exists(E) @ jump_neutral
for exit in domain.exits: yield _jump_claim => for exit in domain.exits[:1]:\\n        yield _jump_claim @ second_exit

proof/statement/contraction.py
metric_matrix(E, P_rate) + => 2 * ... @ shape_rate
- stretch - stretch.mT => - 2 * stretch @ shear
pulled - z @ ((f.mT @ pulled) / (z.mT @ f)) => pulled @ saltation
metric_matrix(pulled, P) * ratio => metric_matrix(pulled, P) @ jump_floquet

proof/statement/metric.py
* self.speed_power return => * 0\\n        return @ speed_after
(2 * self.speed_power) => (2.01 * self.speed_power) @ speed_rate
rate + _rate(self.weight, domain)[0] if self.weight else rate => rate @ false_claim

proof/statement/domain.py
(self.level.value, *self.conditions) => (self.level.value, *self.conditions[:1]) @ silent_guard
(self.level.value, *self.conditions) => (self.level.value, *self.conditions[1:]) @ falling_guard
[(-condition,) for => [(condition,) for @ jump_neutral
self.after(self.target.chart.pull_back(unknowns)) => unknowns @ narrower_target
gradient @ self.chart.jacobian, => gradient, @ saltation
- chart.jacobian_rate(self.field) => - 0 * chart.jacobian @ tube_bent
range(1 if self.is_segment else self.size) => range(0 if self.is_segment else self.size) @ tube_end
range(1 if self.is_segment else self.size) => range(1) @ inflow_upper_face
ball = ONE - => ball = ONE * 0.99 - @ tube_wall
if region.barrier is not None: => if False: @ inflow_barrier
for w in transition.when]), *more) => for w in transition.when])) @ starts_past_guard
self.derivative(reset) @ self.chart.jacobian => self.derivative(reset) @ jump_tube or narrower_target
domains[jump.target] => domain @ to_other_mode
domains[(domain.index + 1) % len(domains)] => domain @ next_segment
if k == region.jump else [] => if True else [] @ barred_above_gate
for k in jumps ] => for k in jumps if k != region.jump] @ tube_early
bool(segments) == bool(boxes) or => False or @ damaged
or bool(segments) != (system.find == "tube") => or False @ damaged
if boxes and [box.mode => if False and [box.mode @ damaged
if (len(box.padding), => if False and (len(box.padding), @ damaged
(*box.padding, *box.slack) => box.padding @ damaged
(*box.padding, *box.slack) => box.slack @ damaged
(box.barrier is not None) != (system.find == "largest") => False @ damaged
if box.barrier and => if False and @ damaged
segment.mode not in range(len(system.modes)) => False @ damaged
(segment.chart.terms.dimension, segment.chart.outputs) != (size, size) => False @ damaged
expected != (segment.mode, following.mode) => False @ damaged

proof/statement/region.py
(each.high - each.low) / 2 => (each.high - each.low) / 2.0001 @ flow_range
(self.high - self.low) / 2 => (self.high - self.low) / 2.0001 @ inflow_upper_face

certificates/certificate.py
check_layout(problem.system, regions) => pass @ damaged
if not metric.fits( => if False and metric.fits( @ damaged

certificates/stored.py
msgspec.Meta(gt=0) => msgspec.Meta(ge=0) @ damaged
if found != FORMAT: => if False: @ damaged
strict_json.loads(text) => pass @ repeated_key
float_hook=str => float_hook=float @ read_as_written

algebra/expression.py
and first.total and last.total => and first.total @ hides_a_pole
and first.total and last.total => and last.total @ hides_a_pole
and all(arg.total for arg in args) => and True @ hides_a_pole
frozenset({"div", => frozenset({ @ hides_a_pole
"div", "tan", => "div", @ hides_a_pole
"tan", "log", "sqrt"} => "tan", "sqrt"} @ hides_a_pole
"log", "sqrt"} => "log"} @ hides_a_pole
build("add", ONE, build("mul", ZERO, base)) => ONE @ hides_a_pole
build(old.op, *(new[arg] for arg in old.args)) => ARITHMETIC.get(old.op, lambda x: build(old.op, x))(*map(new.get, old.args)) @ substitution
"variable", "spline", => "variable", @ spline_of_constants
"preimage", "factor"} => "factor"} @ tube_constant_reset

algebra/constants.py
if not all(arg.is_finite() for arg in args): => if False: @ unbounded_ball
return math.nan, math.nan => return 0.0, 1e300 @ undefined_constant
2 * float(ball.rad()) => 0 @ awkward_constant
2 * float(ball.rad()) => float(ball.rad()) @ ball_to_floats
abs(middle) * 2.0**-52 => 0 @ awkward_constant
+ 2.0**-1000 => + 0 @ awkward_constant

proof/enclosure/evaluation.py
space.constant(value, error) => space.constant(value) @ random_formulas
(value > error) - (value < -error), abs(value) - error => (value > 0) - (value < 0), abs(value) @ by_form

algebra/monomials.py
or any(each not in self.index for each in lowered) => or False @ damaged

algebra/spline.py
self.pieces & (self.pieces - 1) => False @ damaged
if self.piecewise and self.terms.exponents[:, 0].any(): => if False: @ damaged
.any(axis=(0, 1)) => .all(axis=(0, 1)) @ knot
"""  # noqa: E501


@dataclass(frozen=True)
class Mutant:
    file: str
    old: str
    new: str
    first_tests: str

    def __str__(self) -> str:
        return f"{self.file}: {self.old} => {self.new}"

    def source(self) -> str:
        """The weakened file. The old text must occur once, however it is spaced or wrapped."""
        text = (ROOT / "gridcert" / self.file).read_text(encoding="utf-8")
        tokens = re.findall(r"\w+|\S", self.old)
        found = list(re.finditer(r"\s*".join(map(re.escape, tokens)), text))
        if len(found) != 1:
            raise LookupError(f"the old text occurs {len(found)} times, not once. {self}")
        weakened = text[: found[0].start()] + self.new + text[found[0].end() :]
        compile(weakened, str(self), "exec")
        return weakened


def mutants() -> list[Mutant]:
    found = []
    for group in TABLE.strip().split("\n\n"):
        file, *lines = group.splitlines()
        for line in lines:
            change, _, words = line.rpartition(" @ ")
            old, new = change.split(" => ")
            new = old.join(re.split(r"(?<!\[)\.\.\.", new)).replace("\\n", "\n")
            found.append(Mutant(file, old, new, words))
    return found


def _run_tests(copy: str, words: str) -> None:
    """In a process of its own. Its exit code is pytest's."""
    import pytest

    os.chdir(copy)
    sys.path.insert(0, copy)
    import gridcert

    if not Path(gridcert.__file__).is_relative_to(copy):
        raise ImportError(f"gridcert came from {gridcert.__file__}, not from the copy")
    with open("log.txt", "w") as log:
        os.dup2(log.fileno(), 1)
    options = ["-x", "-q", "--tb=no", "--assert=plain", "--disable-plugin-autoload"]
    sys.exit(pytest.main([*options, "-k", words, "tests/proof"]))


def first_failure(copy: Path, words: str = "") -> str | None:
    """The first test that fails on this copy, with its message."""
    context: Any = multiprocessing.get_context(_START_METHOD)
    process = context.Process(target=_run_tests, args=(str(copy), words))
    process.start()
    process.join(SECONDS_FOR_ONE)
    if process.exitcode is None:
        process.kill()
        raise TimeoutError
    log = copy / "log.txt"
    failed = re.search(r"^FAILED (.*)", log.read_text() if log.exists() else "", re.MULTILINE)
    if process.exitcode not in (0, NO_TEST_MATCHED) and not failed:
        raise RuntimeError(f"the tests could not run (exit code {process.exitcode})")
    return failed[1] if failed else None


def copy_of(folder: Path, to: Path) -> Path:
    for part in ("gridcert", "tests/proof"):
        shutil.copytree(folder / part, to / part)
    (to / "pytest.ini").touch()
    # This test reads the mutants' texts, so it would fail for all of them.
    (to / "tests/proof/test_mutant_table.py").unlink(missing_ok=True)
    return to


def trial(mutant: Mutant, source: str, original: Path) -> dict[str, str | None]:
    with tempfile.TemporaryDirectory() as folder:
        copy = copy_of(original, Path(folder).resolve())
        (copy / "gridcert" / mutant.file).write_text(source, encoding="utf-8")
        try:
            failure = first_failure(copy, mutant.first_tests) or first_failure(copy)
            outcome = "killed" if failure else "survived"
        except (TimeoutError, RuntimeError) as error:
            outcome, failure = "unsettled", repr(error)
    print(f"{outcome:9} {mutant!s:.110}  {failure or ''}".replace("\n", " "), flush=True)
    return asdict(mutant) | {"outcome": outcome, "failure": failure}


def main(out: Path, words: Sequence[str] = ()) -> int:
    started = time.monotonic()
    chosen = [each for each in mutants() if not words or any(word in str(each) for word in words)]
    sources = [each.source() for each in chosen]
    os.environ.update(OPENBLAS_NUM_THREADS="1", COLUMNS="200")
    if _START_METHOD == "forkserver":
        multiprocessing.set_forkserver_preload(PRELOADED)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        original = copy_of(ROOT, Path(folder).resolve())
        if failure := first_failure(original):
            raise RuntimeError(f"a test fails with no mutation: {failure}")
        rows = list(pool.map(trial, chosen, sources, [original] * len(chosen)))
    counts = Counter(row["outcome"] for row in rows)
    summary = {"mutants": len(rows)} | {k: counts[k] for k in ("killed", "survived", "unsettled")}
    survivors = [row for row in rows if row["outcome"] != "killed"]
    record = summary | {
        "seconds": round(time.monotonic() - started),
        "survivors": survivors,
        "all": rows,
    }
    out.mkdir(parents=True, exist_ok=True)
    (out / "mutation.json").write_text(json.dumps(record, indent=1) + "\n")
    print(", ".join(f"{count} {name}" for name, count in summary.items()))
    return int(bool(survivors))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/mutation"))
    parser.add_argument("words", nargs="*")
    flags = parser.parse_args()
    sys.exit(main(flags.out, flags.words))
