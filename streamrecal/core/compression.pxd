cimport libc.math as math
from streamrecal.core.curves cimport Curve
from streamrecal.core.stage cimport Frame, Stage

cdef double _coarse(double term, Py_ssize_t size) noexcept nogil

cdef class MixStage(Stage):
    cdef Curve curve
    cdef double rate
    cdef double heaviest(self, double* state, long long* marks, Py_ssize_t size) noexcept nogil
    cdef double mix(self, double* state, long long* marks, double* values, Py_ssize_t size) noexcept nogil
    cdef double mass(self, double* state, long long* marks, Py_ssize_t size) noexcept nogil
    cdef void reweigh(self, double* state, long long* marks, double* values, Py_ssize_t size, double y, double w) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
