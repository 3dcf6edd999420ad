cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine.delays cimport ages, cohorts

cdef double _POOLED

@cython.final
cdef class Curves:
    cdef tuple buffers
    cdef double* reached
    cdef double* shares
    cdef double* places
    cdef Py_ssize_t size
    cdef void fit(self, ages.Ages table, cohorts.Cohorts groups, double now, double unit) noexcept
    cdef void expose(self, ages.Ages table, cohorts.Cohorts groups, double now) noexcept
    cdef void pass_bins(self, double* cohort, double place) noexcept
    cdef double reported(self, Py_ssize_t c, Py_ssize_t curve) noexcept
    cdef double rise(self, Py_ssize_t c, Py_ssize_t curve) noexcept
    cdef double at(self, double place, Py_ssize_t curve) noexcept
