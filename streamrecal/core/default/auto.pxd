from streamrecal.core cimport native
from streamrecal.core.default cimport balance, stacking, tempering
from streamrecal.core.paper cimport compression
from streamrecal.core.paper.curves cimport Curve
from streamrecal.core.default.experts cimport Panel
from streamrecal.core.paper.k2 cimport K2Stage
from streamrecal.core.runtime.base cimport Frame, BaseStage

cdef double _SHARE
cdef Py_ssize_t _SLIP, _SAID

cdef class AutoStage(BaseStage):
    cdef readonly K2Stage auditors
    cdef Panel panel
    cdef Curve curve
    cdef double rate
    cdef long long delay
    cdef Py_ssize_t memo_at, sums_at, weights_at, parameters_at, desk_size
    cdef Py_ssize_t desk(self, Frame frame, Py_ssize_t k) noexcept nogil
    cdef double correct(self, Frame frame, Py_ssize_t k, Py_ssize_t said) noexcept nogil
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void emit(self, Frame frame, unsigned long long salt) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef Py_ssize_t judge(self, Frame frame, Py_ssize_t k, long long age) noexcept nogil
    cdef void reweigh(self, Frame frame, Py_ssize_t k, Py_ssize_t said, double y, double rate, double share) noexcept nogil
