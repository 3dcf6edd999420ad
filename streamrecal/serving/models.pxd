cimport cython
from streamrecal.core.model cimport Inputs, Model
from streamrecal.engine.correction cimport Correction

cdef tuple _BARE
cdef object _try_lock, _unlock

cdef _take_lock()

@cython.final
cdef class Served:
    cdef readonly Model model
    cdef readonly Correction correction
    cdef readonly long long traffic
    cdef readonly double weight
    cdef readonly frozenset hints
    cpdef double predict(self, Inputs x) except -1

@cython.final
cdef class Edition:
    cdef readonly list shards
    cdef dict found
    cdef readonly frozenset hints
    cdef readonly tuple context, bare, hint_fields
    cdef readonly object reader
    cdef readonly bint has_classes
    cpdef tuple find(self, str name)

cdef class Models:
    cdef public Edition edition
    cdef readonly Py_ssize_t fallbacks
    cdef Inputs x
    cdef set warned
    cdef tuple find(self, Edition edition, segment, bint is_checked)
    cdef check_names(self, Edition edition, tuple names)
    cdef tuple read_context(self, Edition edition, context)
    cdef load(self, tuple names, list numbers, bint classes, texts, unsigned long long salt)
    @cython.locals(one=Served)
    cdef double combine(self, tuple shards) except -1
    @cython.locals(one=Served)
    cdef dict predict_classes(self, tuple shards, probs, texts, unsigned long long salt)
    cdef warn(self, str kind, str message)
