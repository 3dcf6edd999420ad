"""A held event's row. Saved state has its fields by name, and the bits of STATUS by value."""

from streamrecal.core import ranges

# A row's floats.
KEY = 0  # a hash of its id's plain form
SPELLING = 1  # a hash of its id as it was written
TIME = 2  # the time that is believed for it
OWN_TIME = 3  # the time that it came with, which differs while that is in doubt
SERIAL = 4  # its number, which names it in the saved log and orders its line
STAMP = 5  # its segment's clock when it came
HINT = 6  # its hint, their mean, or its top class's
WEIGHT = 7  # −1 for an early label that has none
COUNTED = 8  # the weight, capped, with which the nowcast counts it
PREDICTED = 9  # what its model said
PUBLISHED = 10
LEARNED = 11  # how many labels its model had learned by then
POSITION = 12  # how many predictions the stream had made, with its own
LABEL_STAMP = 13  # with `--on-duplicate last`: its segment's clock when its label came
FLOATS = 14

# A row's whole numbers. An early label's SEGMENT is the one that it names, if any.
# LABEL is as `Model.learn` takes it, and BAND is its hint's in the nowcast.
# NEXT and PLACE link it into a line and a heap, and are not saved.
STATUS, SEGMENT, LABEL, BAND, NEXT, PLACE = 0, 1, 2, 3, 4, 5
MARKS = 6

# The bits of STATUS, which is 0 in a free row. docs/architecture.md shows how they change.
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
POSITIVE = 8192  # the outcome of a scheduled label; with classes, that the top one was right
RESPELLED = 16384  # its id was not written in its plain form
IN_GROUPS = 32768  # it has context
CENSORED = 65536  # it will not be learned, and the nowcast does not count it
SUSPECTED = 131072  # nobody said so: it only looks declined, so its label is still watched for
FOR_ALL = 262144  # its label named no segment, so it is also that of later events with its id

UNCOUNTED = INHERITED | CENSORED

NONE = -1

floats = ranges.of(
    FLOATS,
    {
        KEY: ranges.COUNT,
        SERIAL: ranges.COUNT,
        STAMP: ranges.SUM,
        HINT: ranges.SHARE,
        WEIGHT: ranges.between(-1.0, 1e18),
        COUNTED: ranges.between(0.0, 1e18),
        PREDICTED: ranges.SHARE,
        PUBLISHED: ranges.SHARE,
        LEARNED: ranges.COUNT,
        POSITION: ranges.COUNT,
        LABEL_STAMP: ranges.SUM,
    },
)
