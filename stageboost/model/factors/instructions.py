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
| GIVEN | | the input, which Python has computed |
| PROTOTYPE, PROJECTION | n, a start, then n parts | of the sum of the parts, or of their squares |
"""

OPERATION, INPUT, LOW, HIGH, SCALE, PARAMETERS = range(6)
WITHIN, LEVELS, MISSING, RAMP, POWER, BUMP, GIVEN, PROTOTYPE, PROJECTION = range(9)
#: A part is this many numbers: an input, a centre, one over a scale, a fill, and its own bounds.
PART = 6
#: Each part is clipped to this size, so that infinite and huge values are harmless.
LARGEST_PART = 1000.0
#: A prototype is zero from this sum of squared parts on, where it has fallen to 0.001. It is not a
#: round number, lest round data fall on it and rounding decide.
REACH = 13.8155106
