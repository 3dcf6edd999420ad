cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine.delays cimport ages

cdef Py_ssize_t ALIKE, PROMPT, PATIENCE, NEXT_REVIEW, HINTED, EXPECTED, REPORTED, FIRST
cdef Py_ssize_t TURNS, MISSING, POSITIVE, HINT_WEIGHT, LABEL_WEIGHT, STALLED, CLOSED
cdef Py_ssize_t RANGES_AT, RANGES, SHORTFALL, UNKNOWN, CARRY, RANGE, WIDTH
cdef double _TURNS_KEPT, _RANGE_KEPT, _FEWEST, _APART, _REVIEW_SHARE, _MOST_UNREVIEWED, _QUICK, _SLOW, _CEASED
cdef double _CEASED_SPREAD, _PATIENCE, _FULL, _HARDLY, _NEAR_LOW, _NEAR_HIGH, _ERRORS, _MOST_ERROR, _LESS

@cython.final
cdef class Sample:
    cdef readonly object memory
    cdef double* state
    cdef void note_hint(self, double stamp, double hint, double weight) noexcept
    cdef void note_label(self, ages.Ages table, double now, Py_ssize_t outcome, double weight) noexcept
    cdef void review(self, ages.Ages table, double now) noexcept
    cdef bint favours_one(self, ages.Ages table) noexcept
    cdef void note_turn(self, Py_ssize_t label, double hint_weight, double label_weight) noexcept
    cdef Py_ssize_t impute(self, double hint, double weight) noexcept
    cdef double* note_known(self, double hint, Py_ssize_t label, double weight) noexcept
