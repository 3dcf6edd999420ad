"""The compressor's row."""

LOG_WEIGHT = 0  # a logarithm never underflows
ROW_SIZE = 1
