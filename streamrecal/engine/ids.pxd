cimport cython
from streamrecal.core.paper cimport oracle

cdef Py_ssize_t _UUID_LENGTH

cpdef str plain_id(str name)
cpdef str model_name(str segment, str version)
cpdef salt_of(bytes name)
@cython.locals(word=cython.ulonglong, filled=int, byte=cython.uchar)
cpdef double hash_of(bytes data, unsigned long long seed) except -1
