cimport cython
from streamrecal.core cimport native
from streamrecal.core.model cimport Inputs, Model
from streamrecal.core.runtime cimport values
from streamrecal.engine cimport event, redeploys
from streamrecal.engine.delays cimport groups, nowcast
from streamrecal.engine.delays.nowcast cimport Nowcast

@cython.final
cdef class Correction:
    cdef readonly bint misled
    cdef bint is_guarded
    cdef double share, edge, edge_shift, bound, offset, scale, predicted, base, shift
    cdef double inherited, inherited_offset, inherited_scale
    cdef object curve_memory
    cdef double* curve
    cdef dict groups
    cdef Nowcast nowcast
    @cython.locals(is_plain=bint, k=Py_ssize_t)
    cpdef double apply(self, Model model, Inputs x, double prediction) except -1
    @cython.locals(shift=double)
    cdef double corrected(self, Inputs x, double hint, double prediction) except -1
    @cython.locals(shift=double, largest=double, column=Py_ssize_t)
    cdef double group_shift(self, Inputs x) except? -99
