cimport cython
cimport libc.math as math
from streamrecal.core cimport native

@cython.locals(low=Py_ssize_t, cells=Py_ssize_t, half=Py_ssize_t)
cdef Py_ssize_t cell_of(double* points, Py_ssize_t size, double value) noexcept nogil
cdef double _interpolate(double* xs, double* ys, Py_ssize_t size, double x) noexcept nogil

cdef class Curve:
    cdef double value(self, double p, double y) noexcept nogil
    cdef double link(self, double p) noexcept nogil
    cdef double inverse(self, double link) noexcept nogil
    cdef void factors(self, double rate, double* ps, Py_ssize_t size, double* out) noexcept nogil

cdef double _small_exp(double x) noexcept nogil

cdef class BrierCurve(Curve):
    cdef double value(self, double p, double y) noexcept nogil
    cdef double link(self, double p) noexcept nogil
    cdef double inverse(self, double link) noexcept nogil
    cdef void factors(self, double rate, double* ps, Py_ssize_t size, double* out) noexcept nogil

cdef class SphericalCurve(Curve):
    cdef double value(self, double p, double y) noexcept nogil
    cdef double link(self, double p) noexcept nogil
    cdef double inverse(self, double link) noexcept nogil

cdef class LogCurve(Curve):
    cdef double cap, curvature, edge, offset
    cdef double value(self, double p, double y) noexcept nogil
    cdef double link(self, double p) noexcept nogil
    cdef double inverse(self, double link) noexcept nogil

cdef class TableCurve(Curve):
    cdef tuple owners, arguments
    cdef Py_ssize_t size
    cdef double* knots
    cdef double* links
    cdef double* losses
    cdef double value(self, double p, double y) noexcept nogil
    cdef double link(self, double p) noexcept nogil
    cdef double inverse(self, double link) noexcept nogil
