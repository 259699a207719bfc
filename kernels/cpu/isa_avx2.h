// What lanes.h needs from the processor, with AVX2 and FMA.
#pragma once
#include <immintrin.h>

namespace GP_ISA::isa {

constexpr int kLanes = 8;
using Floats = float __attribute__((vector_size(32)));
using Ints = int __attribute__((vector_size(32)));
using Flags = Ints;

GP_FN Flags less(Floats a, Floats b) { return Flags(_mm256_cmp_ps(a, b, _CMP_LT_OQ)); }
GP_FN Flags less_equal(Floats a, Floats b) { return Flags(_mm256_cmp_ps(a, b, _CMP_LE_OQ)); }
GP_FN Flags equal(Floats a, Floats b) { return Flags(_mm256_cmp_ps(a, b, _CMP_EQ_OQ)); }
GP_FN Flags less(Ints a, Ints b) { return a < b; }
GP_FN Flags equal(Ints a, Ints b) { return a == b; }
GP_FN unsigned bits(Flags flags) { return _mm256_movemask_ps(__m256(flags)); }
GP_FN Flags from_bits(unsigned bits) { return (Ints{1, 2, 4, 8, 16, 32, 64, 128} & int(bits)) != 0; }
GP_FN Floats select(Flags flags, Floats yes, Floats no) { return _mm256_blendv_ps(no, yes, __m256(flags)); }

GP_FN Floats fma(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
GP_FN Floats min(Floats a, Floats b) { return _mm256_min_ps(a, b); }
GP_FN Floats max(Floats a, Floats b) { return _mm256_max_ps(a, b); }
GP_FN Floats floor(Floats x) { return _mm256_floor_ps(x); }
GP_FN Floats sqrt(Floats x) { return _mm256_sqrt_ps(x); }
GP_FN Floats rcp(Floats x) { return 1.f / x; }
GP_FN Floats rsqrt(Floats x) { return 1.f / sqrt(x); }

GP_FN Floats gather(const float* table, Ints index) { return _mm256_i32gather_ps(table, __m256i(index), 4); }
// Combines all lanes by `both`, and returns the result in every lane.
template <class Both>
GP_FN Floats combined(Floats x, Both both) {
  x = both(x, _mm256_permute2f128_ps(x, x, 1));
  x = both(x, _mm256_permute_ps(x, 0x4e));
  return both(x, _mm256_permute_ps(x, 0xb1));
}
GP_FN void store_chosen(void* to, Flags chosen, Floats x) {
  // For each half of the mask, the numbers of its set lanes, a byte each.
  static constexpr unsigned kSetLanes[16] = {0, 0,     1,     0x100,   2,     0x200,   0x201,   0x20100,
                                             3, 0x300, 0x301, 0x30100, 0x302, 0x30200, 0x30201, 0x3020100};
  unsigned low = bits(chosen) & 15;
  unsigned high = bits(chosen) >> 4;
  unsigned long long upper = kSetLanes[high] + 0x4040404ull;
  unsigned long long order = kSetLanes[low] | upper << 8 * __builtin_popcount(low);
  __m256i lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(static_cast<long long>(order)));
  _mm256_storeu_ps(static_cast<float*>(to), _mm256_permutevar8x32_ps(x, lanes));
}

}  // namespace GP_ISA::isa
