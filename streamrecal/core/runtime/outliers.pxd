cimport cython
from streamrecal.core cimport native
from streamrecal.core.runtime.base cimport BaseStage, Frame

cdef double _TIMES_MEAN, _TIMES_HEAVIEST
cdef long long _PATIENCE

@cython.final
cdef class WeightGuard:
    cdef double total, heaviest, held_weight, owed, label
    cdef long long held_until
    cdef Py_ssize_t size, capacity
    cdef bytearray hint_table, row_table
    cdef double* hints
    cdef long long* rows
    cdef reserve(self, Py_ssize_t size)
    cdef int learn(self, BaseStage stage, Frame frame, double y, double w, long long age) except -1 nogil
    cdef double screen(self, BaseStage stage, Frame frame, double y, double w, long long age) except -1 nogil
    cdef int repay(self, BaseStage stage, Frame frame, long long age) except -1 nogil
    cdef void swap(self, BaseStage stage, Frame frame) noexcept nogil
    cdef void forget(self) noexcept nogil
    cpdef tuple save(self)
    @cython.locals(k=Py_ssize_t)
    cdef restore(self, saved)
