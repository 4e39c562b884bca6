"""The rough simulation of starts in `largest/outcomes.py`. Lengths are in the cube."""

# Loose, as only each start's outcome matters.
STEP_TOLERANCE = 1e-4
# So that no step leaps a singular point.
LONGEST_STRIDE = 0.1
# Ends the simulation of a stiff or chattering system.
MOST_SIMULATION_STEPS = 5000
# Of the horizon. The first is short, as steps grow quickly. At the shortest, a start has stalled.
FIRST_STEP = 1e-4
SHORTEST_STEP = 1e-12
# The usual control of a step: a little short of the estimate, and no abrupt change.
STEP_SAFETY = 0.8
STEP_FACTORS = (0.2, 3)
# Of a step. A start that was projected onto a guard may be a rounding error beyond it.
ALREADY_ON_GUARD = 1e-4
# A guard is nearly linear within one step, so few are needed.
SECANT_STEPS = 5
# Far below any that a region asks for, so such a start need not be followed.
LEAST_CLEARANCE = 1e-3
# A start that ends this near has converged. It must exceed the gaps between the cycle's points.
ON_CYCLE = 0.08
# A start that comes this near is followed for only one more period. A look is as dear as a step.
ARRIVED, STEPS_BETWEEN_LOOKS = 0.01, 8
# In distances to the cycles, which are known at few parameter values.
PARAMETER_WEIGHT = 0.05
