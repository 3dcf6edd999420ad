cimport cython
from streamrecal.core cimport native
from streamrecal.core.layouts cimport effects as effects_layout
from streamrecal.core.layouts cimport values as layout

cdef unsigned long long _MASK, _MULTIPLIER, _ZERO, _MINUS
cdef double _EXACT
cdef Py_ssize_t _CANDIDATES, _FEWEST_ROWS

cdef unsigned long long _stir(unsigned long long state, unsigned long long value) noexcept nogil
@cython.locals(state=cython.ulonglong, character=Py_UCS4)
cpdef double text_key(str text) except -1
@cython.locals(rest=cython.ulonglong)
cdef double _whole_key(long long number) noexcept
@cython.locals(text=str)
cpdef double key_of(value, column) except -1
@cython.locals(t=Py_ssize_t)
cpdef write_keys(cells, column, out)
cdef double joint_key(double key, Py_ssize_t owner) noexcept nogil

@cython.final
cdef class ValueTable:
    cdef readonly Py_ssize_t limit, size
    cdef readonly object changed
    cdef public bint is_fixed
    cdef Py_ssize_t capacity, mask
    cdef object memory, index
    cdef double* rows
    cdef long long* marks
    cdef long long* heads
    cdef long long* links
    cdef void grow(self) noexcept with gil
    @cython.locals(buckets=Py_ssize_t)
    cdef arrange(self)
    cdef void link(self, Py_ssize_t slot) noexcept nogil
    cdef void unlink(self, Py_ssize_t slot) noexcept nogil
    cdef Py_ssize_t find(self, double key) noexcept nogil
    cdef double* row(self, Py_ssize_t slot) noexcept nogil
    cdef void use(self, Py_ssize_t slot) noexcept nogil
    @cython.locals(grows=bint)
    cdef Py_ssize_t add(self, double key, double now) noexcept nogil
    @cython.locals(chosen=Py_ssize_t)
    cdef Py_ssize_t least_used(self, double key, double now) noexcept nogil
