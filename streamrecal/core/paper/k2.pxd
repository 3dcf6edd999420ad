from streamrecal.core cimport native
from streamrecal.core.layouts cimport k2 as layout
from streamrecal.core.paper.oracle cimport GridStage
from streamrecal.core.runtime.base cimport Frame

cdef class K2Stage(GridStage):
    cdef readonly double level_ridge, tail, slope_ridge
    cdef readonly object scale_table
    cdef double* scales
    cdef double score(self, Frame frame, Py_ssize_t j) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef void audit(self, Frame frame, double y, double w) noexcept nogil
    cpdef list forecasts(self, Frame frame)
