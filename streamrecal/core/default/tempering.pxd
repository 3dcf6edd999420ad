cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport tempering as layout

cdef double _MEMORY, _SLOWEST, _RARE, _FEW

cdef double note_age(double* past, long long age) noexcept nogil
cdef double effective_weight(double* past, double w, double error) noexcept nogil
cdef double feedback(double* past) noexcept nogil
cdef double pace(double* past, long long count) noexcept nogil
cdef double caution(double* past, double hint, double trust) noexcept nogil
