"""A calibeater's row. It is made of columns, each with a number for every bin."""

from streamrecal.core import ranges

# The columns for bins of equal width. A prediction reads the first alone.
MEANS = 0  # −1 for an unseen bin
LABEL_SUMS = 1
WEIGHTS = 2
COLUMNS = 3

# With a bin for each distinct hint, the hints take the place of the means, in rising order.
BINS_USED = 0
FIRST_COLUMN = 1

mean = ranges.between(-1.0, 1.0)


def sums(bins: int) -> ranges.Ranges:
    """The labels' sums, and then the weights, which those cannot exceed."""
    return ranges.between(0.0, ranges.LARGEST, at_most=bins) * bins + ranges.SUM * bins
