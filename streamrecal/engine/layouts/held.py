"""A held event's row. Saved state has these numbers, so a change needs a migration."""

# A row's floats. KEY and KEY_REST are its id's hash. TIME starts its window, or says when it is
# due. OWN_TIME is the time that it came with, which differs while that is in doubt. SERIAL numbers
# the rows. STAMP is its segment's clock when it came. HINT is its hint, their mean, or its top
# class's. COUNTED is its WEIGHT, capped. LEARNED is how many labels its model had learned when it
# gave PREDICTED, from which PUBLISHED was made.
KEY, KEY_REST, TIME, OWN_TIME, SERIAL, STAMP = 0, 1, 2, 3, 4, 5
HINT, WEIGHT, COUNTED, PREDICTED, PUBLISHED, LEARNED = 6, 7, 8, 9, 10, 11
FLOATS = 12

# A row's whole numbers. LABEL is as `Model.learn` takes it. NEXT and PLACE link it into a line and
# a heap, and are not saved.
STATUS, SEGMENT, LABEL, BAND, NEXT, PLACE = 0, 1, 2, 3, 4, 5
MARKS = 6

# The bits of STATUS, which is 0 in a free row.
WAITING = 1  # a hint whose window is open
QUEUED = 2  # a hint whose turn to be learned has not come
REPORTED = 4  # its label has come
ASSUMED = 8  # its window closed, which makes it a negative
EARLY = 16  # a label that waits for its hint
SCHEDULED = 32  # a label that waits for its `label_time`
DELAYED = 64  # a labelled event that `--delay` holds back
FINISHED = 128  # an id that is only remembered
INHERITED = 256  # held by state format 1, whose other events were learned as that release did it
SEEN = 512  # a label with this id brought its own hint, and was learned with that
NAMED = 1024  # in the hash table
SAVED = 2048  # in the saved log
CHANGED = 4096  # since it was saved

NONE = -1
