// What lanes.h needs from the processor, with AVX-512.
#pragma once
// GCC 12 takes its own intrinsics' deliberately undefined operands for mistakes.
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wpragmas"
#pragma GCC diagnostic ignored "-Wunknown-warning-option"
#pragma GCC diagnostic ignored "-Wuninitialized"
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop

namespace GP_ISA::isa {

constexpr int kLanes = 16;
using Floats = float __attribute__((vector_size(64)));
using Ints = int __attribute__((vector_size(64)));
using Flags = __mmask16;

GP_FN Flags less(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
GP_FN Flags less_equal(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }
GP_FN Flags equal(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_EQ_OQ); }
GP_FN Flags less(Ints a, Ints b) { return _mm512_cmplt_epi32_mask(__m512i(a), __m512i(b)); }
GP_FN Flags equal(Ints a, Ints b) { return _mm512_cmpeq_epi32_mask(__m512i(a), __m512i(b)); }
GP_FN unsigned bits(Flags flags) { return flags; }
GP_FN Flags from_bits(unsigned bits) { return static_cast<Flags>(bits); }
GP_FN Floats select(Flags flags, Floats yes, Floats no) { return _mm512_mask_blend_ps(flags, no, yes); }

GP_FN Floats fma(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }
GP_FN Floats min(Floats a, Floats b) { return _mm512_min_ps(a, b); }
GP_FN Floats max(Floats a, Floats b) { return _mm512_max_ps(a, b); }
GP_FN Floats floor(Floats x) { return _mm512_floor_ps(x); }

// An estimate and one Newton step are as exact as the kernels need, and faster than the divider.
GP_FN Floats rsqrt(Floats x) {
  Floats guess = _mm512_rsqrt14_ps(x);
  return fma(guess * 0.5f, _mm512_fnmadd_ps(x * guess, guess, _mm512_set1_ps(1.f)), guess);
}
GP_FN Floats rcp(Floats x) {
  Floats guess = _mm512_rcp14_ps(x);
  return fma(guess, _mm512_fnmadd_ps(x, guess, _mm512_set1_ps(1.f)), guess);
}
GP_FN Floats sqrt(Floats x) { return _mm512_sqrt_ps(x); }

GP_FN Floats gather(const float* table, Ints index) { return _mm512_i32gather_ps(__m512i(index), table, 4); }
// Combines all lanes by `both`, and returns the result in every lane.
template <class Both>
GP_FN Floats combined(Floats x, Both both) {
  x = both(x, _mm512_shuffle_f32x4(x, x, 0x4e));
  x = both(x, _mm512_shuffle_f32x4(x, x, 0xb1));
  x = both(x, _mm512_permute_ps(x, 0x4e));
  return both(x, _mm512_permute_ps(x, 0xb1));
}
GP_FN void store_chosen(void* to, Flags chosen, Floats x) {
  _mm512_storeu_ps(to, _mm512_maskz_compress_ps(chosen, x));
}

}  // namespace GP_ISA::isa
