cimport cython
from streamrecal.core.model cimport Inputs
from streamrecal.engine cimport event
from streamrecal.engine.delays cimport nowcast
from streamrecal.engine.delays.nowcast cimport Nowcast

@cython.final
cdef class Correction:
    cdef readonly bint misled
    cdef double share, edge, edge_shift, predicted, base, shift
    cdef Nowcast nowcast
    @cython.locals(is_plain=bint)
    cpdef double apply(self, Inputs x, double prediction) noexcept
