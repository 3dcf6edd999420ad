"""The words of `fairness`: what it is asked, what it is told, and what it answers."""

LEARN, WAIT, IMPUTE, WITHHOLD = 0, 1, 2, 3

# The cases. Events take turns in the order of their hints.
WITH_HINT = 0  # its label came with its hint
AHEAD = 1  # its label has come, and earlier events may still wait for theirs
IN_TURN = 2  # its outcome is known, and its turn has come
AWAITED = 3  # its turn has come, and its label may yet
UNLABELLED = 4  # its turn has come, and its window closed with no label
STRAGGLER = 5  # its label came after it was passed over

# The facts, as bits.
OTHERS_WAIT = 1  # other events get their labels later
ONE_SIDED = 2  # this outcome alone has long come with its hint
ALIKE = 4  # both outcomes take as long to be reported
EVEN = 8  # neither outcome's labels are stalled just now
OVERDUE = 16  # it is far older than any label has been
LOST = 32  # its window closed in a stall, which makes negatives of positives
SOME_KNOWN, BOTH_KNOWN = 64, 128  # of the outcomes, one has been reported, or both
COMPLETE = 256  # too few labels are missing to sway a rate
REPRESENTATIVE = 512  # those in hand speak for the missing, by coming alike or by their weights
MOSTLY_MISSING = 1024  # they do not, and too many are missing to be imputed

BOTH_OUTCOMES = 3  # in a set of outcomes, bit 0 is the negative and bit 1 the positive
