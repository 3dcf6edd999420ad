cimport cython
from streamrecal.core cimport native

@cython.locals(size=Py_ssize_t, start=Py_ssize_t, width=Py_ssize_t, at=Py_ssize_t)
cpdef check(what, floats, head, row=*)
@cython.locals(k=Py_ssize_t, at=Py_ssize_t)
cdef Py_ssize_t _first_stray(double* values, Py_ssize_t start, Py_ssize_t stop, double* limits, Py_ssize_t width) noexcept
