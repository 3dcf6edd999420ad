cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.core.layouts cimport k1 as layout
from streamrecal.core.paper.oracle cimport GridStage
from streamrecal.core.runtime.base cimport Frame

cdef Py_ssize_t _point(Py_ssize_t j) noexcept nogil

cdef class K1Stage(GridStage):
    cdef readonly bint theorem
    cdef readonly double inner_rate, outer_rate, slack
    cdef double score(self, Frame frame, Py_ssize_t j) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef double spent(self, Frame frame) noexcept nogil
    cdef void distinguish(self, Frame frame, Py_ssize_t at, double gradient) noexcept nogil
