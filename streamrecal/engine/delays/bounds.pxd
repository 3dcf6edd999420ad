cimport cython
cimport libc.math as math
from streamrecal.core cimport native
from streamrecal.engine.delays cimport ages, cohorts, nowcast

cdef double _ERRORS, _ENOUGH, _TELLING

@cython.locals(c=Py_ssize_t)
cdef double shift_into(cohorts.Cohorts groups, Py_ssize_t first, nowcast.Nowcast fit) noexcept
cdef double _least(double share, double events) noexcept
