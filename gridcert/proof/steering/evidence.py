"""From the models that the judge used: where a claim is false, and which axis to halve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

from gridcert.proof.enclosure.guesses.blame import normalised, shares
from gridcert.proof.enclosure.guesses.row_algebra import root, total
from gridcert.proof.enclosure.judgement import Outline, PartOfExcuse, TestedGoal
from gridcert.proof.enclosure.taylor import Taylor, lower_bound, upper_bound
from gridcert.proof.kernel.routine import routine
from gridcert.proof.kernel.rows import (
    Operand,
    Rows,
    any_of,
    as_rows,
    inputs,
    is_finite,
    maximum,
    product,
    stack,
    where,
)

_CONSTRAINT_WEIGHT = 0.2  # of a constraint's variation against a goal's, in choosing a split
# A split across a thin tube helps only along with one of every other axis. So it counts for less,
# and for less again beyond four states.
_ACROSS_THIN_TUBE = 0.2, 0.05


@dataclass(frozen=True)
class Evidence:
    """The models of one claim."""

    outline: Outline
    surfaces: Sequence[Taylor]
    inside: Sequence[Taylor]
    excuses: Sequence[Sequence[PartOfExcuse]]
    goals: Sequence[TestedGoal]

    @cached_property
    def _radii(self) -> Rows:
        return inputs(self.outline.dimension, self.outline.dimension)

    def explain(self, excused: Rows, has_goals: bool) -> tuple[Rows, Rows, Rows]:
        """`violated`, `goal` and `split`."""
        present, borders = self._constraints()
        failing, wrong, split = as_rows(-1.0), as_rows(float(not has_goals)), borders
        for position, goal in reversed(list(enumerate(self.goals))):
            false, blame, hopeful = self._failure(goal)
            failing, wrong = where(goal.holds, failing, position), where(goal.holds, wrong, false)
            split = where(
                goal.holds, split, blame + borders * where(hopeful, _CONSTRAINT_WEIGHT, 1)
            )
        if size := self.outline.thin_size:
            split = stack([split[0], split[1:size] * _ACROSS_THIN_TUBE[size > 4], *split[size:]])
        return wrong & present & ~excused, failing, split

    def _constraints(self) -> tuple[Rows, Rows]:
        """Whether a cell surely holds a point that the claim is about; and what to split."""
        radii, present = self._radii, list[Operand]()
        borders = radii * 0.0
        for excuse in self.excuses:
            refuted = any_of(_is_not_positive(part.model, part.on_surface) for part in excuse)
            present.append(refuted)
            for part in excuse:
                borders += _of_excuse(part.model, part.positive, refuted)
        seen = [_of_edge(model, bool(self.surfaces)) for model in self.inside]
        seen += [_of_surface(model, len(self.surfaces) == 1) for model in self.surfaces]
        present += [each[0] for each in seen]
        return product(present), _by_width(sum((each[1:] for each in seen), borders), radii)

    def _failure(self, goal: TestedGoal) -> tuple[Operand, Operand, Rows]:
        """Whether it is false; what to split; and whether it holds at the centre."""
        if not goal.matrix:
            return 0.0, sum(map(_of_undefined, goal.vector), 0.0), goal.holds
        diagonal, pieces = [row[k] for k, row in enumerate(goal.matrix)], self.outline.pieces
        blame = shares(*[entry for k, row in enumerate(goal.matrix) for entry in row[: k + 1]])
        seen = _of_matrix(blame, self._radii, pieces, bool(self.surfaces), *diagonal)
        return seen[0], seen[2:], seen[1]


@routine
def _of_edge(model: Taylor, is_on_surface: bool) -> Rows:
    """Whether a point of the cell is within it; and what to split."""
    clear = lower_bound(model) > 0
    return stack(
        [clear if is_on_surface else model.centre > model.remainder, shares(model) * ~clear]
    )


@routine
def _of_surface(model: Taylor, is_alone: bool) -> Rows:
    """Whether a point of the cell is on it; and what to split."""
    curved = abs(model.centre) + total(model.sizes[2:]) + model.remainder
    return stack([(curved < model.sizes[1]) * float(is_alone), shares(model)])


@routine
def _of_undefined(model: Taylor) -> Rows:
    """What to split. A zero factor may have wiped out the blame of what is undefined."""
    return shares(model) * ~is_finite(model.remainder)


@routine
def _of_excuse(model: Taylor, positive: Rows, refuted: Rows) -> Rows:
    """What to split, unless this part of an excuse is decided."""
    return shares(model) * ~(positive | refuted)


@routine
def _by_width(borders: Rows, radii: Rows) -> Rows:
    """A constraint straddles some cell at every depth, and must not draw all splits to one axis."""
    return borders * root(radii / (reduce(maximum, radii) + 1e-300))


@routine
def _of_matrix(
    blame: Rows, radii: Rows, pieces: int, is_on_surface: bool, *diagonal: Taylor
) -> Rows:
    """Whether it is not definite; whether it is at the centre; and what to split."""
    highest = (upper_bound(m) if is_on_surface else m.centre + m.remainder for m in diagonal)
    lost = ~is_finite(diagonal[0].remainder) & ((total(blame) < 0.5) | float(pieces > 1))
    # One piece of a chart is about as hard as the whole ball.
    widths = normalised(stack([radii[0] * pieces, radii[1:]]))
    hopeful = product(each.centre > 0 for each in diagonal)
    return stack([any_of(each < 0 for each in highest), hopeful, blame + widths * lost])


@routine
def _is_not_positive(model: Taylor, on_surface: Taylor | None) -> Rows:
    negative = upper_bound(model) < 0
    if on_surface:
        negative |= upper_bound(on_surface) < 1e-12 * model.size
    return negative
