"""A calibeater's row. It is made of columns, each with a number for every bin."""

# The columns for bins of equal width. A prediction reads the first alone.
MEANS = 0  # −1 for an unseen bin
LABEL_SUMS = 1
WEIGHTS = 2
COLUMNS = 3

# With a bin for each distinct hint, the hints take the place of the means, in rising order.
BINS_USED = 0
FIRST_COLUMN = 1
