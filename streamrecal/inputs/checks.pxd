cimport cython

cdef object _NUMPY_BOOL

@cython.final
cdef class Outcomes:
    cdef public object negative
    cpdef double read(self, label) except -1
    cdef double read_number(self, number) except -1

@cython.locals(number=double)
cpdef double probability(value, str what, name) except -1
@cython.locals(number=double)
cpdef double weight(value) except -1
