// Lets a ctypes callback raise into the Cython code that called it; ctypes alone swallows exceptions.
#include <cstdint>

extern "C" {
void Py_IncRef(void* object);
void Py_DecRef(void* object);
void* PyObject_Type(void* object);
void PyErr_SetObject(void* type, void* value);
}

// Every relayed function takes at most eleven integers, and Cython reads a result of 0 as its failure.
using Word = intptr_t;
using Function = Word (*)(Word, Word, Word, Word, Word, Word, Word, Word, Word, Word, Word);

static Function callbacks[7];
static thread_local void* pending;

template <int slot, class... Words>
static Word relay(Words... arguments) {
  Word result = callbacks[slot](arguments...);
  void* error = pending;
  if (!error) return result;
  pending = nullptr;
  void* type = PyObject_Type(error);
  PyErr_SetObject(type, error);
  Py_DecRef(type);
  Py_DecRef(error);
  return 0;
}

extern "C" Function relay_to(int slot, Function callback) {
  static const Function relays[] = {relay<0>, relay<1>, relay<2>, relay<3>, relay<4>, relay<5>, relay<6>};
  callbacks[slot] = callback;
  return relays[slot];
}

extern "C" void raise_on_return(void* error) {
  Py_IncRef(error);
  pending = error;
}
