cimport cython
from streamrecal.core cimport native
from streamrecal.core.paper cimport curves
from streamrecal.core.paper.curves cimport Curve
from streamrecal.core.runtime.base cimport Frame, BaseStage

ctypedef unsigned long long bits64

cdef bits64 _MASK, _GOLDEN, _FIRST, _SECOND
cdef bits64 scramble(bits64 state, bits64 value) noexcept nogil
cdef double uniform(bits64 seed, bits64 count, double hint, bits64 salt) noexcept nogil

cdef class GridStage(BaseStage):
    cdef Curve curve
    cdef bits64 seed
    cdef bint randomize
    cdef Py_ssize_t size
    cdef readonly object grid
    cdef object link_table
    cdef double* points
    cdef double* links
    cpdef lay_grid(self, grid, Curve curve, seed, bint randomize)
    cdef double score(self, Frame frame, Py_ssize_t j) noexcept nogil
    @cython.locals(low=Py_ssize_t, high=Py_ssize_t, middle=Py_ssize_t, stride=Py_ssize_t)
    cdef void solve(self, Frame frame, double hint) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void emit(self, Frame frame, bits64 salt) noexcept nogil
    cpdef dict action(self, Frame frame)
