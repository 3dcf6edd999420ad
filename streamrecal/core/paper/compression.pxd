cimport libc.math as math
from streamrecal.core.layouts cimport compression as layout
from streamrecal.core.paper.curves cimport Curve
from streamrecal.core.runtime.base cimport Frame, BaseStage

cdef double _coarse(double term, Py_ssize_t size) noexcept nogil
cdef double _largest(double* values, Py_ssize_t size) noexcept nogil
cdef double total(double* weights, Py_ssize_t size) noexcept nogil
cdef double equalise(Curve curve, double rate, double if_zero, double if_one) noexcept nogil
cdef double substitute(Curve curve, double rate, double* weights, double* values, Py_ssize_t size) noexcept nogil
cdef double discount(Curve curve, double rate, double* weights, double* values, Py_ssize_t size, double y) noexcept nogil

cdef class MixStage(BaseStage):
    cdef Curve curve
    cdef double rate
    cdef double gather(self, Frame frame) noexcept nogil
    cdef double log_mass(self, Frame frame) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
