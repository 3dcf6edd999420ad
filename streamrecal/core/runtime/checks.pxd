cimport cython

@cython.locals(number=double)
cpdef double probability(value, str what, name) except -1
cpdef double label(value) except -1
@cython.locals(number=double)
cpdef double weight(value) except -1
