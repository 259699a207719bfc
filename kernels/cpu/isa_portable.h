// What lanes.h needs from the processor, in the compiler's generic vectors: SSE2, NEON or anything else.
#pragma once

namespace GP_ISA::isa {

constexpr int kLanes = 4;
using Floats = float __attribute__((vector_size(16)));
using Ints = int __attribute__((vector_size(16)));
using Flags = Ints;

GP_FN Flags less(Floats a, Floats b) { return a < b; }
GP_FN Flags less_equal(Floats a, Floats b) { return a <= b; }
GP_FN Flags equal(Floats a, Floats b) { return a == b; }
GP_FN Flags less(Ints a, Ints b) { return a < b; }
GP_FN Flags equal(Ints a, Ints b) { return a == b; }
GP_FN unsigned bits(Flags flags) {
  using Pairs = unsigned long long __attribute__((vector_size(16)));
  Pairs pairs = Pairs(flags & Ints{1, 2, 4, 8});
  unsigned long long both = pairs[0] | pairs[1];
  return static_cast<unsigned>(both | both >> 32);
}
GP_FN Flags from_bits(unsigned bits) { return (Ints{1, 2, 4, 8} & int(bits)) != 0; }
GP_FN Floats select(Flags flags, Floats yes, Floats no) {
  return Floats((flags & Ints(yes)) | (~flags & Ints(no)));
}

GP_FN Floats fma(Floats a, Floats b, Floats c) { return a * b + c; }
GP_FN Floats min(Floats a, Floats b) { return a < b ? a : b; }
GP_FN Floats max(Floats a, Floats b) { return a > b ? a : b; }
GP_FN Floats floor(Floats x) {
  Floats truncated = __builtin_convertvector(__builtin_convertvector(x, Ints), Floats);
  return truncated + __builtin_convertvector(x < truncated, Floats);
}
GP_FN Floats sqrt(Floats x) {
  return Floats{__builtin_sqrtf(x[0]), __builtin_sqrtf(x[1]), __builtin_sqrtf(x[2]), __builtin_sqrtf(x[3])};
}
GP_FN Floats rcp(Floats x) { return 1.f / x; }
GP_FN Floats rsqrt(Floats x) { return 1.f / sqrt(x); }

GP_FN Floats gather(const float* table, Ints index) {
  return Floats{table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
}
// Combines all lanes by `both`, and returns the result in every lane.
template <class Both>
GP_FN Floats combined(Floats x, Both both) {
  x = both(x, Floats{x[2], x[3], x[0], x[1]});
  return both(x, Floats{x[1], x[0], x[3], x[2]});
}
GP_FN void store_chosen(void* to, Flags chosen, Floats x) {
  char* next = static_cast<char*>(to);
  for (int lane = 0; lane < kLanes; lane++) {
    int word = Ints(x)[lane];
    __builtin_memcpy(next, &word, sizeof word);
    next += chosen[lane] & sizeof word;
  }
}

}  // namespace GP_ISA::isa
