cimport cython
from streamrecal.core cimport native

@cython.final
cdef class Inputs:
    cdef public tuple names
    cdef double* values
    cdef public bint classes
    cdef public unsigned long long salt
    cdef public object context
    cdef bytearray buffer
    cdef Py_ssize_t capacity
    cpdef reserve(self, Py_ssize_t size)
    @cython.locals(k=Py_ssize_t)
    cpdef fill(self, tuple names, values)
    cpdef list read(self)
    @cython.locals(top=Py_ssize_t)
    cpdef Py_ssize_t top(self) noexcept

cdef class Model:
    cpdef double predict(self, Inputs x) except -1
    cpdef dict spread(self, Inputs x, double p)
    cpdef learn(self, Inputs x, double y, double w, long long age)
    cpdef bint knows(self, Inputs x) except -1
    cpdef long long size(self) except -1
    cpdef long long learned(self) except -1
    cpdef dict weights(self)
    cpdef bytes dump(self)
    cpdef dict pages(self, bint changed_only)
