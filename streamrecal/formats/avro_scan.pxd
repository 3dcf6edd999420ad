cimport cython
from libc.stdint cimport int64_t

cdef int FIXED, NUMBER, BYTES, STRING, ENUM, UNION, RECORD, ARRAY, MAP, _DEEPEST

@cython.final
cdef class Node:
    cdef int kind
    cdef Py_ssize_t size, cost
    cdef bint is_sought
    cdef list names, children

@cython.final
cdef class Scanner:
    cdef Node _root
    cdef tuple _path
    cdef bytes _data
    cdef list _ends
    cdef Py_ssize_t _limit, _at, _room
    cpdef list ends(self, bytes payload)
    cpdef bytes cut(self, bytes payload, list kept)
    cdef void _begin(self, bytes payload)
    cdef void _finish(self)
    cdef void _skip(self, Node node, int depth, bint is_on_path)
    cdef void _skip_fields(self, Node node, int depth, bint is_on_path)
    @cython.locals(count=int64_t)
    cdef void _skip_items(self, Node node, int depth)
    cdef void _skip_bytes(self, bint is_text)
    cdef Py_ssize_t _position(self, Py_ssize_t count) except -1
    @cython.locals(digit=int64_t, number=int64_t, shift=cython.int)
    cdef int64_t _long(self) except? -1
    cdef int _byte(self) except -1
    cdef void _advance(self, int64_t size)
    cdef void _spend(self, Py_ssize_t size)
