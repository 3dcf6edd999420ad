from streamrecal.core cimport native
from streamrecal.core.paper.curves cimport Curve

cdef Py_ssize_t _CELLS
cdef double _GAIN, _PATIENCE

cpdef Py_ssize_t state_size()
cdef double push(double* sums, Curve curve, double hint, double strength, double* slip) noexcept nogil
cdef void settle(double* sums, double* slip, double y, double w) noexcept nogil
