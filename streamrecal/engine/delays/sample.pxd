cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine.delays cimport ages

cdef Py_ssize_t ALIKE, DIFFERENT, PROMPT, PATIENCE, NEXT_REVIEW, HINTED, EXPECTED, REPORTED, FIRST
cdef Py_ssize_t TURNS, MISSING, POSITIVE, HINT_WEIGHT, LABEL_WEIGHT, STALLED, CLOSED
cdef Py_ssize_t RANGES_AT, RANGES, SHORTFALL, UNKNOWN, CARRY, RANGE, WIDTH
cdef double _KEPT, _FEWEST, _MEMORY, _APART, _TOGETHER

@cython.final
cdef class Sample:
    cdef readonly object memory
    cdef double* state
    cdef void note_hint(self, double stamp, double hint, double weight) noexcept
    cdef void note_label(self, ages.Ages table, double now, Py_ssize_t outcome, double weight) noexcept
    cdef void review(self, ages.Ages table, double now) noexcept
    cdef bint is_one_sided(self, ages.Ages table) noexcept
    cdef void note_turn(self, Py_ssize_t label, double hint_weight, double label_weight) noexcept
    cdef bint has_both(self) noexcept
    cdef bint stands_for_all(self) noexcept
    cdef bint is_mostly_missing(self) noexcept
    cdef bint needs_imputing(self) noexcept
    cdef bint is_complete(self) noexcept
    cdef bint can_be_scored(self) noexcept
    cdef Py_ssize_t impute(self, double hint, double weight) noexcept
    cdef double* note_known(self, double hint, Py_ssize_t label, double weight) noexcept
