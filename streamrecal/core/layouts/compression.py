"""The compressor's row."""

from streamrecal.core import ranges

LOG_WEIGHT = 0  # a logarithm never underflows
ROW_SIZE = 1

row = ranges.ANY * ROW_SIZE
