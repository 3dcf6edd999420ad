cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport spline as layout
from streamrecal.core.default cimport scaling

cdef double _COARSE_PRIOR, _FINE_PRIOR, _DRIFT, _STRETCH, _REACH

cpdef list initial_variances()
cpdef double place_of(double logit) noexcept nogil
cdef double correction(double* state, Py_ssize_t knots, double place) noexcept nogil
cdef double _between(double* state, Py_ssize_t first, double position) noexcept nogil
cdef void track(double* state, Py_ssize_t knots, Py_ssize_t variances, double place, double p, double y, double w) noexcept nogil
cdef double _spread(double* state, Py_ssize_t at, double part) noexcept nogil
