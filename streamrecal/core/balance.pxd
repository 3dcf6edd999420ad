from streamrecal.core cimport native
from streamrecal.core.curves cimport Curve
from streamrecal.core.stage cimport Frame

cdef Py_ssize_t _CELLS
cdef double _GAIN, _PATIENCE

cpdef Py_ssize_t state_size()
cdef double push(Frame frame, Py_ssize_t at, Curve curve) noexcept nogil
cdef void settle(Frame frame, Py_ssize_t at, double y, double w) noexcept nogil
