"""What a group or a class has learned, and the prior that a column's groups share."""

from streamrecal.core import ranges

# The kinds of effect on a logit: a lasting offset and slope, then offsets that fade.
OFFSET, SLOPE, SLOW, FAST = range(4)
KINDS = 4

# A record. Each kind has a pull and a precision: the natural parameters of its likelihood.
UPDATED_AT = 0  # a count of labels
PULLS = 1
PRECISIONS = PULLS + KINDS
RECORD_SIZE = PRECISIONS + KINDS

# A history: the current record, then two earlier ones, by which late labels are judged.
NEWER = RECORD_SIZE
OLDER = NEWER + RECORD_SIZE
TAKEN_AT = OLDER + RECORD_SIZE  # when the newer was copied
HISTORY_SIZE = TAKEN_AT + 1

# A prior. Each kind has a variance, and a doubt: the variance of that variance's logarithm.
VARIANCES = 0
DOUBTS = KINDS
GRADIENTS, CURVATURES = 2 * KINDS, 3 * KINDS  # by that logarithm, summed since its last step
INFORMATION = 4 * KINDS  # one number: the precision of the labels in those sums
PRIOR_SIZE = INFORMATION + 1

# Scratch space: a reading of a record, for one event. Each of these has a number for each kind.
EFFECTS = 0
SPREADS = KINDS  # the effects' variances
LEVERS = 2 * KINDS  # their derivatives by the logarithm of the prior variance
KEPT = 3 * KINDS  # the share of the record that has not faded
FEATURES = 4 * KINDS  # what each kind's coefficient multiplies
SPREAD = 5 * KINDS  # one number: the sum of the spreads
READING_SIZE = SPREAD + 1

_record = ranges.of(RECORD_SIZE, {UPDATED_AT: ranges.COUNT, PRECISIONS: ranges.SUM * KINDS})
history = _record * 3 + ranges.COUNT
prior = ranges.of(
    PRIOR_SIZE,
    {
        VARIANCES: ranges.VARIANCE * KINDS,
        DOUBTS: ranges.VARIANCE * KINDS,
        CURVATURES: ranges.SUM * KINDS,
        INFORMATION: ranges.SUM,
    },
)
