// The lane types of a CUDA thread: plain scalars.
#pragma once

namespace GP_ISA {

constexpr int kLanes = 1;
constexpr int kWidth = 4;  // children of a node: each row of its boxes is one 16-byte load
[[maybe_unused]] constexpr int kPacketWidth = 1;
[[maybe_unused]] constexpr int kTileSide = 1;  // in packets

using Float = float;
using Int = int;
using Mask = bool;

GP_FN bool any(Mask mask) { return mask; }
GP_FN int count(Mask mask) { return mask; }
GP_FN unsigned bits(Mask mask) { return mask; }
GP_FN int lowest_bit(unsigned word) { return __ffs(word) - 1; }
GP_FN int first_lane(unsigned) { return 0; }
GP_FN Mask from_bits(unsigned lanes) { return lanes; }
GP_FN Mask all_lanes(bool value) { return value; }
GP_FN Int lane_index() { return 0; }
GP_FN Float select(Mask mask, Float yes, Float no) { return mask ? yes : no; }
GP_FN Int select(Mask mask, Int yes, Int no) { return mask ? yes : no; }
GP_FN float get(Float value, int) { return value; }
GP_FN int get(Int value, int) { return value; }
GP_FN float sum_lanes(Float value) { return value; }
GP_FN float min_lane(Float value) { return value; }
GP_FN float max_lane(Float value) { return value; }
GP_FN int min_lane(Int value) { return value; }
GP_FN void set(Float& value, int, float to) { value = to; }
GP_FN void set(Int& value, int, int to) { value = to; }

GP_FN Float load(const float* from) { return *from; }
// Returns one of four numbers that are read at once. The slot is known when this is compiled.
GP_FN Float load_slot(const float* row, int slot) {
  float4 all = __ldg(reinterpret_cast<const float4*>(row));
  return slot == 0 ? all.x : slot == 1 ? all.y : slot == 2 ? all.z : all.w;
}
GP_FN Int load(const int* from) { return *from; }
GP_FN Float gather(const float* table, Int index) { return table[index]; }
GP_FN Int gather(const int* table, Int index) { return table[index]; }

GP_FN Float fma(Float a, Float b, Float c) { return fmaf(a, b, c); }
GP_FN Float min(Float a, Float b) { return fminf(a, b); }
GP_FN Float max(Float a, Float b) { return fmaxf(a, b); }
GP_FN Float abs(Float x) { return fabsf(x); }
GP_FN Float floor(Float x) { return floorf(x); }
GP_FN Float sqrt(Float x) { return sqrtf(x); }
GP_FN Float rsqrt(Float x) { return rsqrtf(x); }
GP_FN Float rcp(Float x) { return 1.f / x; }
GP_FN Float pow(Float x, Float exponent) { return __powf(x, exponent); }

GP_FN Float to_float(Int x) { return static_cast<float>(x); }
GP_FN Int to_int(Float x) { return static_cast<int>(x); }
GP_FN Int as_int(Float x) { return __float_as_int(x); }
GP_FN Float as_float(Int x) { return __int_as_float(x); }
GP_FN Int wrapping_fma(Int a, unsigned b, Int c) { return static_cast<int>(a * b + c); }

GP_FN Float saturate(Float x) { return __saturatef(x); }
GP_FN Float dimmed(Float open, Float share) { return open * saturate(share); }

GP_FN void add_to(int* sum, int amount) { atomicAdd(sum, amount); }

}  // namespace GP_ISA
