from streamrecal.core cimport native
from streamrecal.core.layouts cimport calibeating as layout
from streamrecal.core.runtime.base cimport Frame, BaseStage

cdef class BinStage(BaseStage):
    cdef Py_ssize_t bins
    cdef Py_ssize_t bin_of(self, double hint) noexcept nogil
    cdef double value(self, double* state, Py_ssize_t row, double hint) noexcept nogil
    cdef void count(self, double* state, Py_ssize_t row, Py_ssize_t sums, double hint, double y, double w) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil

cdef class ValueStage(BaseStage):
    cdef Py_ssize_t limit
    cdef Py_ssize_t used(self, double* state, Py_ssize_t row) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef bint admits(self, Frame frame) except -1 nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef void insert(self, double* state, Py_ssize_t row, Py_ssize_t at) noexcept nogil
