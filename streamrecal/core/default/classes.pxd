cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport effects as effects_layout
from streamrecal.core.layouts cimport classes as layout
from streamrecal.core.default cimport effects, scaling, tempering

cdef double _CURVE_DRIFT, _PIVOT, _TAIL, _TIMES_MEAN, _OTHERS

@cython.final
cdef class ClassScaler:
    cdef readonly long long delay, count
    cdef dict places
    cdef object memory
    cdef tuple names
    cdef bytearray buffer, index
    cdef double* state
    cdef double* sums
    cdef double* given
    cdef double* out
    cdef double* work
    cdef long long* rows
    cdef Py_ssize_t size, capacity
    cdef bint strangers, prepared
    @cython.locals(k=Py_ssize_t)
    cdef find(self, tuple names)
    cdef enrol(self)
    cdef int load(self, tuple names, double* probs) except -1
    cdef void predict(self) noexcept
    cdef double* scratch_of(self, Py_ssize_t k) noexcept
    cdef void describe(self) noexcept
    cdef void filter(self, long long age) noexcept
    cdef long long recall(self, long long age) noexcept
    cdef learn(self, Py_ssize_t label, Py_ssize_t top, double w, long long age)
    cdef double chance(self, Py_ssize_t label, Py_ssize_t top, Py_ssize_t whose) noexcept
    cdef void aim(self, Py_ssize_t label, Py_ssize_t top) noexcept
    cdef void differentiate(self, Py_ssize_t label, Py_ssize_t top) noexcept
    cdef void track(self, double w, double mean_age) noexcept
    cdef void fit_curve(self, double w) noexcept

cdef double* _reading(double* work) noexcept
