cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.runtime cimport values

cdef Py_ssize_t DELAY, LABELS, SWEPT, _HEAD, _GROUP, _GROUPS, _WAYS, WIDTH
cdef Py_ssize_t KEY, YOUNG, OLDER, DUE, POSITIVES, QUICK_DUE, QUICK, HINTS, PREDICTIONS, VARIANCES, SHIFT
cdef double _SWEEPS, _MEMORY, _MOVED, _MOVE, _WOBBLE, _MOST_LEAD, _FEWEST, _LARGEST_SHIFT, _DELAY_MEMORY

cdef double key_of(double cell, Py_ssize_t column) noexcept
cdef double _due(double* group, double* every, Py_ssize_t hints) noexcept

@cython.final
cdef class GroupNowcast:
    cdef readonly object memory
    cdef double* state
    cdef dict shifts
    cdef double* at(self, Py_ssize_t k) noexcept
    @cython.locals(k=Py_ssize_t, lightest=Py_ssize_t)
    cdef Py_ssize_t find(self, double key, bint adds) except -2
    @cython.locals(k=Py_ssize_t, column=Py_ssize_t)
    cdef note_hint(self, double* keys, Py_ssize_t columns, double hint, double prediction, double weight)
    @cython.locals(k=Py_ssize_t, column=Py_ssize_t)
    cdef note_positive(self, double* keys, Py_ssize_t columns, double age, double weight)
    cdef sweep(self, double now)
    @cython.locals(quick_due=double)
    cdef double shift_of(self, double* group, double* every) noexcept
    cdef list_shifts(self)
