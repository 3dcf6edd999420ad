cimport cython
from streamrecal.core cimport native
from streamrecal.engine.layouts cimport held

@cython.final
cdef class HeldEvents:
    cdef readonly bint tracked
    cdef readonly dict details
    cdef readonly object changed, removed, float_memory, mark_memory, key_memory
    cdef object index_memory
    cdef readonly Py_ssize_t columns
    cdef double* all_keys
    cdef public long long serial
    cdef public Py_ssize_t size, used
    cdef Py_ssize_t capacity, free, mask
    cdef double* floats
    cdef int* all_marks
    cdef int* index
    cpdef reserve(self, Py_ssize_t more)
    cpdef add_columns(self, Py_ssize_t columns)
    cdef double* keys(self, Py_ssize_t slot) noexcept
    cdef double* row(self, Py_ssize_t slot) noexcept
    cdef int* marks(self, Py_ssize_t slot) noexcept
    cdef Py_ssize_t add(self, int status, double time) except -1
    cdef update(self, Py_ssize_t slot, int gained, int lost)
    cdef remove(self, Py_ssize_t slot)
    cdef drop_details(self, Py_ssize_t slot)
    cdef renumber(self, Py_ssize_t slot)
    cdef object found
    cdef int* found_slots
    @cython.locals(size=Py_ssize_t, place=Py_ssize_t, is_exact=bint)
    cdef Py_ssize_t gather(self, double key, double spelling, int others) except -1
    @cython.locals(is_own=bint)
    cdef Py_ssize_t hint_of(self, Py_ssize_t label) except -2
    cdef Py_ssize_t home(self, Py_ssize_t slot) noexcept
    cdef void name(self, Py_ssize_t slot) noexcept
    cdef void unname(self, Py_ssize_t slot) noexcept

@cython.final
cdef class TimeHeap:
    cdef HeldEvents rows
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t capacity
    cdef object memory, time_memory
    cdef int* slots
    cdef double* times
    cdef grow(self, Py_ssize_t capacity)
    cdef Py_ssize_t first(self) noexcept
    cdef double first_time(self) noexcept
    cdef push(self, Py_ssize_t slot)
    cdef void discard(self, Py_ssize_t slot) noexcept
    cdef retime(self, Py_ssize_t slot, double time)
    cdef inline bint is_before(self, Py_ssize_t slot, double time, Py_ssize_t place) noexcept
    @cython.locals(parent=Py_ssize_t, child=Py_ssize_t, other=Py_ssize_t)
    cdef void settle(self, Py_ssize_t slot, double time, Py_ssize_t place) noexcept
    cdef inline void put(self, Py_ssize_t slot, double time, Py_ssize_t place) noexcept

@cython.final
cdef class Line:
    cdef HeldEvents rows
    cdef Py_ssize_t first, last
    cdef readonly Py_ssize_t size
    cdef void push(self, Py_ssize_t slot) noexcept
    cdef Py_ssize_t pop(self) noexcept
