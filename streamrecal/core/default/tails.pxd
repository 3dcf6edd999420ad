from streamrecal.core cimport native
from streamrecal.core.layouts cimport tails as layout
from streamrecal.core.default cimport scaling

cdef double _PRIOR, _DRIFT

cpdef list initial_variances()
cdef double place_of(double hint) noexcept nogil
cdef double _share(double place, Py_ssize_t step) noexcept nogil
cdef double correction(double* heights, double place) noexcept nogil
cdef void track(double* heights, double* variances, double place, double p, double y, double w) noexcept nogil
