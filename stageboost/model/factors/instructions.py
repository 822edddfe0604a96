"""The layout of the instructions that the compiled evaluator runs.

An instruction is its operation, the input that it reads, two bounds, a scale, and then the
operation's own parameters. Unless HIGH is NaN, the factor is zero outside LOW < x <= HIGH, where a
LOW of NaN bounds nothing.

| operation | parameters | value, before the scale |
|---|---|---|
| WITHIN | | one inside the bounds |
| LEVELS | n, then n + 1 values | the value at x, or the last for any other x |
| MISSING | a code's number, or -1 | one where x is that special value, or is blank |
| RAMP | knot, low, high | clip(x, low, high) - knot |
| POWER | centre, low, high, fill, degree, two flags | a power, and its tangents if flagged |
| BUMP | centre, width | a Gaussian |
| OUTSIDE | low, high | one unless low < x <= high |
| WINDOW | centre, half a period, gap, ramp | a trapezoid in the distance round a cycle |
| GIVEN | | the input, which Python has computed |
| PROTOTYPE, PROJECTION | n, a start, then n parts | of the sum of the parts, or of their squares |
| RATIO | 2, whether it divides, two parts, swapped, knot, limit, above | a step or a hinge |
"""

OPERATION, INPUT, LOW, HIGH, SCALE, PARAMETERS = range(6)
WITHIN, LEVELS, MISSING, RAMP, POWER, BUMP, OUTSIDE, WINDOW, GIVEN = range(9)
PROTOTYPE, PROJECTION, RATIO = range(9, 12)
#: A part is this many numbers: an input, a centre, one over a scale, a fill, and its own bounds.
PART = 6
#: Each part is clipped to this size, so that infinite and huge values are harmless.
LARGEST_PART = 1000.0
#: A ratio's part has only an input, a fill and bounds. Its operands count as zero below the first
#: size, and are clipped to the second, so that no quotient overflows or underflows.
LEAST_OPERAND, LARGEST_OPERAND = 1e-100, 1e100
#: A prototype is zero from this sum of squared parts on, where it has fallen to 0.001. It is not a
#: round number, lest round data fall on it and rounding decide.
REACH = 13.8155106
