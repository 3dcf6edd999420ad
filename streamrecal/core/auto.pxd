cimport libc.math as math
from streamrecal.core cimport balance, compression, native
from streamrecal.core.curves cimport Curve
from streamrecal.core.experts cimport Panel
from streamrecal.core.k2 cimport K2Stage
from streamrecal.core.stage cimport Frame, Stage

cdef double _AGE_MEMORY

cdef class AutoStage(Stage):
    cdef readonly K2Stage auditors
    cdef Panel panel
    cdef Curve curve
    cdef double rate
    cdef long long delay
    cdef Py_ssize_t balance_at, age_at
    cdef void prepare(self, Frame frame) noexcept nogil
    cdef void emit(self, Frame frame, unsigned long long salt) noexcept nogil
    cdef void update(self, Frame frame, double y, double w, long long age) noexcept nogil
    cdef void judge(self, Frame frame, double y, long long age) noexcept nogil
    cdef void reweigh(self, Frame frame, double rate) noexcept nogil
