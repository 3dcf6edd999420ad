from streamrecal.core cimport native
from streamrecal.core.curves cimport Curve

cdef Py_ssize_t _CELLS
cdef double _GAIN, _PATIENCE

cpdef Py_ssize_t state_size()
cdef double push_of(double* state, Py_ssize_t at, double hint) noexcept nogil
cdef double pushed(Curve curve, double hint, double push) noexcept nogil
cdef void settle(double* state, Py_ssize_t at, Curve curve, double hint, double y, double w) noexcept nogil
