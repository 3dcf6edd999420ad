cimport cython
from streamrecal.core cimport native

cdef Py_ssize_t LABELS, HINTS, SILENCE, LONGEST, STAMP, TIME, STALL_STAMP, STALL_TIME
cdef Py_ssize_t OWED, GRACE, RESUMED, WIDTH
cdef double _MISSED, _FEWEST, _OWED_SHARE, _GRACE, _GAP, _NEVER, _BURST, _MEMORY, _SILENCES, _LONGEST_KEPT

@cython.final
cdef class Feed:
    cdef readonly object memory
    cdef double* state
    cdef double* of(self, Py_ssize_t outcome) noexcept
    cdef double rate(self, Py_ssize_t outcome) noexcept
    cdef void note_hint(self) noexcept
    @cython.locals(is_whole=bint)
    cdef void note_label(self, Py_ssize_t outcome, double stamp, double time) noexcept
    cdef void withdraw(self, Py_ssize_t outcome) noexcept
    cdef void write_off(self, double* own) noexcept
    cdef bint is_silent(self, Py_ssize_t outcome) noexcept
    cdef bint is_catching_up(self, Py_ssize_t outcome) noexcept
    cdef double ready_since(self, Py_ssize_t outcome) noexcept
    cdef bint is_even(self) noexcept
    cdef double last_stamp(self) noexcept
    cdef bint has_stalled(self, Py_ssize_t outcome, double before) noexcept
