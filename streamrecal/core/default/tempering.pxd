cimport libc.math as math
from streamrecal.core cimport native

cdef Py_ssize_t SIZE
cdef double _MEMORY, _SLOWEST, _RARE, _FEW

cdef double note_age(double* memo, long long age) noexcept nogil
cdef double worth(double* memo, double w, double error) noexcept nogil
cdef double feedback(double* memo) noexcept nogil
cdef double pace(double* memo, long long count) noexcept nogil
cdef double caution(double* memo, double hint, double trust) noexcept nogil
