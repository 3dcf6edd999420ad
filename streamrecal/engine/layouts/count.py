"""The one list of what the engine counts. Saved state and the metrics use these names.

Each has its place in the engine's array, and the words that a summary has for it, if any.
"""

words: list[str] = []


def _count(text: str = "") -> int:
    words.append(text)
    return len(words) - 1


PREDICTED = _count()
LEARNED = _count()
LABELS = _count()  # that came apart from their prediction; each waits, or is in one count below
JOINED = _count("labels joined")  # they met their hint, whichever came first
LABELS_WITH_HINT = _count()  # they brought their own hint, and were learned with it
DUPLICATE_LABELS = _count("duplicate labels")
CONFLICTING_LABELS = _count("duplicates that disagreed")  # and did not replace the first
CORRECTED_LABELS = _count("labels corrected")
DUPLICATE_HINTS = _count("duplicate hints")
CONFLICTING_HINTS = _count("duplicates with another hint")
SHARED_LABELS = _count("further events that shared a label")
CENSORED = _count("events censored")
SUSPECTED = _count("events that look declined")  # they were not learned
LATE_LABELS = _count("labels too late")  # their hint's window had closed
UNMATCHED_LABELS = _count("labels with no hint")  # they waited a whole window for one
UNUSABLE_LABELS = _count("labels that did not fit their hint")
EARLY_LABELS = _count()  # they came before any hint with their id, and waited
UNLISTED_LABELS = _count("labels that match no class")  # however they came
EXPIRED_HINTS = _count("hints dropped with no label")
ASSUMED_NEGATIVE = _count("hints learned as negatives")
WITHHELD = _count("labels withheld as no fair sample")
IMPUTED = _count("missing labels imputed")
UNLEARNABLE = _count("events that their model had no room to learn")
FAR_FUTURE_TIMES = _count()  # far ahead of the stream, which did not follow them
UNSAMPLED_HINTS = _count("hints left out of the sample")
UNSAMPLED_LABELS = _count("labels of hints that were left out")
BLIND_HINTS = _count("hints whose label could not have been seen")  # their silence is no negative
CROWDED_OUT = _count("events with no room for their segment")  # each got its hint back
RETIRED_SEGMENTS = _count("idle segments retired")
RETIRED_HINTS = _count("idle hint names retired")
FROZEN_HINTS = _count("hints published while frozen")
FROZEN_LABELS = _count("labels passed over while frozen")  # they are not among LABELS
DISCARDED_HINTS = _count("open windows discarded")  # after a freeze, or by a restore
HINT_ALARMS = _count("alarms on the hints")
CALIBRATION_ALARMS = _count("alarms on calibration")
