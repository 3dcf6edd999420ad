cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport effects as effects_layout
from streamrecal.core.layouts cimport classes as layout
from streamrecal.core.default cimport effects, scaling, tempering

cdef double _CURVE_DRIFT, _PIVOT, _KNEE, _NEGLIGIBLE, _TIMES_MEAN

@cython.final
cdef class ClassScaler:
    cdef readonly long long delay, count
    cdef readonly dict numbers
    cdef object memory
    cdef tuple names
    cdef bytearray buffer, index
    cdef double* state
    cdef double* sums
    cdef double* given
    cdef double* out
    cdef double* spare
    cdef double* work
    cdef long long* rows
    cdef long long* ranks
    cdef long long* wrong
    cdef Py_ssize_t size, capacity, top, hint_top, wrong_count
    cdef bint strangers, prepared
    @cython.locals(k=Py_ssize_t)
    cdef find(self, tuple names)
    cdef enrol(self)
    cdef int load(self, tuple names, double* probs) except -1
    cdef void predict(self) noexcept
    cdef double* scratch_of(self, Py_ssize_t k) noexcept
    cdef void describe(self) noexcept
    cdef Py_ssize_t confusion_at(self, Py_ssize_t k) noexcept
    cdef double confuse(self, Py_ssize_t k) noexcept
    cdef void filter(self, long long age) noexcept
    cdef long long recall(self, long long age) noexcept
    cdef learn(self, Py_ssize_t label, double w, long long age)
    cdef fit(self, Py_ssize_t label, double w, long long age)
    cdef void fit_prior(self, Py_ssize_t prior, Py_ssize_t gradient, double w) noexcept
    cdef double chance(self, Py_ssize_t label, Py_ssize_t whose) noexcept
    @cython.locals(wrong=Py_ssize_t)
    cdef void find_errors(self, Py_ssize_t label) noexcept
    cdef void differentiate(self, Py_ssize_t label) noexcept
    cdef void track(self, double w, double mean_age) noexcept

cdef double* _reading(double* work) noexcept
@cython.locals(top=Py_ssize_t)
cdef Py_ssize_t _largest_at(double* values, Py_ssize_t size) noexcept
cdef Py_ssize_t _row_start(Py_ssize_t number) noexcept
