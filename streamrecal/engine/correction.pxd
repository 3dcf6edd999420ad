cimport cython
from streamrecal.core cimport native
from streamrecal.core.model cimport Inputs
from streamrecal.engine cimport event
from streamrecal.engine.delays cimport nowcast
from streamrecal.engine.delays.nowcast cimport Nowcast

cdef double bare_hint(Inputs x) noexcept
cdef double hedged(double hint, double prediction, double share) noexcept

@cython.final
cdef class Correction:
    cdef readonly bint misled
    cdef double share
    cdef bint has_fit
    cdef Nowcast nowcast
    cdef readonly tuple numbers
    cpdef double apply(self, Inputs x, double prediction) noexcept
