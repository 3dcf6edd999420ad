cimport cython
from streamrecal.core cimport native
from streamrecal.core.alarms cimport calibration, hint_shift

cdef Py_ssize_t HINTS, CALIBRATION, RATE, LABELS, LEFT, _FINDINGS, _FINDING, _HEAD, _HINT_WIDTH
cdef Py_ssize_t DIRECTION, SINCE_POSITION, SINCE_TIME, POSITION, TIME
cdef double NO_TIME, _TRAINED, _RATE_MEMORY, _RINGS_FOR, _SHORTEST_RING
cdef tuple DIRECTIONS

@cython.final
cdef class Lookout:
    cdef readonly object memory
    cdef double* state
    cdef hint_shift.HintShiftTest hints
    cdef calibration.CalibrationTest labels
    cdef double* finding(self, Py_ssize_t kind) noexcept
    cdef bint is_ringing(self, Py_ssize_t kind) noexcept
    cdef bint see_hint(self, double hint, double position, double time) noexcept
    cdef bint see_label(self, double p, Py_ssize_t outcome, double weight, double learned, double position, double time) noexcept
    cdef void note(self, Py_ssize_t kind, Py_ssize_t direction, double position, double time) noexcept
