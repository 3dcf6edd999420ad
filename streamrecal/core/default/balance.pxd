from streamrecal.core cimport native
from streamrecal.core.layouts cimport balance as layout
from streamrecal.core.paper.curves cimport Curve

cdef double _GAIN, _PATIENCE

cdef double _mean_error(double* sums, Py_ssize_t knot) noexcept nogil
cdef double push(double* sums, Curve curve, double hint, double strength, double* move) noexcept nogil
cdef void settle(double* sums, double* move, double y, double w) noexcept nogil
