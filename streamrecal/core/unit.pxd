cimport cython
from streamrecal.core cimport checks
from streamrecal.core.stage cimport Frame, Stage

cdef object _FALSE, _TRUE

cdef class Unit:
    cdef readonly Stage stage
    cdef readonly Frame frame
    cdef readonly tuple on
    cdef readonly object output
    cdef readonly str title
    cdef readonly dict rows
    cdef readonly list unnamed
    cdef Py_ssize_t blank, first, width
    cdef bint strangers, busy
    cpdef dict pick(self, x)
    cpdef check_size(self, Py_ssize_t size)
    cdef check_idle(self)
    cdef long long row_of(self, name, Py_ssize_t k, Py_ssize_t size) except -1
    @cython.locals(k=Py_ssize_t)
    cdef load(self, dict hints)
    @cython.locals(k=Py_ssize_t)
    cpdef transform(self, x)
