// The lane types of a CPU packet, over whichever isa_*.h platform.h chose.
#pragma once
#include <string.h>

namespace GP_ISA {

constexpr int kLanes = isa::kLanes;
constexpr int kWidth = kLanes;  // children of a node: one ray intersects them all at once
constexpr int kPacketWidth = 4;
constexpr int kTileSide = 4;  // in packets

struct Mask {
  isa::Flags v;
};
struct Float {
  isa::Floats v;
  Float() = default;
  GP_FN Float(isa::Floats lanes) : v(lanes) {}
  GP_FN Float(float scalar) : v(scalar - isa::Floats{}) {}
};
struct Int {
  isa::Ints v;
  Int() = default;
  GP_FN Int(isa::Ints lanes) : v(lanes) {}
  GP_FN Int(int scalar) : v(scalar - isa::Ints{}) {}
  Int(float) = delete;
};

GP_FN Mask operator&(Mask a, Mask b) { return {isa::Flags(a.v & b.v)}; }
GP_FN Mask operator|(Mask a, Mask b) { return {isa::Flags(a.v | b.v)}; }
GP_FN Mask operator^(Mask a, Mask b) { return {isa::Flags(a.v ^ b.v)}; }
GP_FN Mask operator!(Mask a) { return {isa::Flags(~a.v)}; }
GP_FN Mask operator&=(Mask& a, Mask b) { return a = a & b; }
GP_FN void operator|=(Mask& a, Mask b) { a = a | b; }
GP_FN unsigned bits(Mask mask) { return isa::bits(mask.v); }
GP_FN Mask from_bits(unsigned lanes) { return {isa::from_bits(lanes)}; }
GP_FN Mask all_lanes(bool value) { return from_bits(value ? ~0u : 0u); }
GP_FN bool any(Mask mask) { return bits(mask) != 0; }
GP_FN int count(Mask mask) { return __builtin_popcount(bits(mask)); }
GP_FN int lowest_bit(unsigned word) { return __builtin_ctz(word); }
GP_FN int first_lane(unsigned lanes) { return lowest_bit(lanes); }

GP_FN Float operator+(Float a, Float b) { return a.v + b.v; }
GP_FN Float operator-(Float a, Float b) { return a.v - b.v; }
GP_FN Float operator*(Float a, Float b) { return a.v * b.v; }
GP_FN Float operator/(Float a, Float b) { return a.v / b.v; }
GP_FN Float operator-(Float a) { return -a.v; }
GP_FN void operator+=(Float& a, Float b) { a = a + b; }
GP_FN Mask operator<(Float a, Float b) { return {isa::less(a.v, b.v)}; }
GP_FN Mask operator>(Float a, Float b) { return b < a; }
GP_FN Mask operator<=(Float a, Float b) { return {isa::less_equal(a.v, b.v)}; }
GP_FN Mask operator>=(Float a, Float b) { return b <= a; }
GP_FN Mask operator==(Float a, Float b) { return {isa::equal(a.v, b.v)}; }

GP_FN Int operator+(Int a, Int b) { return a.v + b.v; }
GP_FN Int operator-(Int a, Int b) { return a.v - b.v; }
GP_FN Int operator*(Int a, Int b) { return a.v * b.v; }
GP_FN Int operator&(Int a, Int b) { return a.v & b.v; }
GP_FN Int operator|(Int a, Int b) { return a.v | b.v; }
GP_FN Int operator<<(Int a, int by) { return a.v << by; }
GP_FN Int operator>>(Int a, int by) { return a.v >> by; }
GP_FN Mask operator<(Int a, Int b) { return {isa::less(a.v, b.v)}; }
GP_FN Mask operator>=(Int a, Int b) { return !(a < b); }
GP_FN Mask operator==(Int a, Int b) { return {isa::equal(a.v, b.v)}; }
GP_FN Mask operator!=(Int a, Int b) { return !(a == b); }
GP_FN Int wrapping_fma(Int a, unsigned b, Int c) {
  using Unsigned = unsigned __attribute__((vector_size(4 * kLanes)));
  return isa::Ints(Unsigned(a.v) * b + Unsigned(c.v));
}

GP_FN Float to_float(Int x) { return __builtin_convertvector(x.v, isa::Floats); }
GP_FN Int to_int(Float x) { return __builtin_convertvector(x.v, isa::Ints); }
GP_FN Int as_int(Float x) { return isa::Ints(x.v); }
GP_FN Float as_float(Int x) { return isa::Floats(x.v); }
GP_FN Float select(Mask mask, Float yes, Float no) { return isa::select(mask.v, yes.v, no.v); }
GP_FN Int select(Mask mask, Int yes, Int no) { return as_int(select(mask, as_float(yes), as_float(no))); }

GP_FN Float load(const float* from) {
  Float value;
  __builtin_memcpy(&value.v, from, sizeof value);
  return value;
}
GP_FN Float load_slot(const float* row, int) { return load(row); }
GP_FN Int load(const int* from) {
  Int value;
  __builtin_memcpy(&value.v, from, sizeof value);
  return value;
}
GP_FN void store(float* to, Float value) { __builtin_memcpy(to, &value.v, sizeof value); }
GP_FN Float gather(const float* table, Int index) { return isa::gather(table, index.v); }
GP_FN Int gather(const int* table, Int index) {
  return as_int(gather(reinterpret_cast<const float*>(table), index));
}
// Packs the chosen lanes at `to`, and may write over a whole vector's room.
GP_FN void store_chosen(void* to, Mask chosen, Float value) { isa::store_chosen(to, chosen.v, value.v); }

GP_FN Int lane_index() {
  static constexpr int kCounting[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load(kCounting);
}
GP_FN float get(const Float& value, int lane) { return value.v[lane]; }
GP_FN int get(const Int& value, int lane) { return value.v[lane]; }
GP_FN void set(Float& value, int lane, float to) {
  memcpy(reinterpret_cast<float*>(&value) + lane, &to, sizeof to);
}
GP_FN void set(Int& value, int lane, int to) {
  memcpy(reinterpret_cast<int*>(&value) + lane, &to, sizeof to);
}
GP_FN Float min_everywhere(Float value) {
  return isa::combined(value.v, [](auto a, auto b) { return isa::min(a, b); });
}
GP_FN float min_lane(Float value) { return min_everywhere(value).v[0]; }
GP_FN float max_lane(Float value) {
  return isa::combined(value.v, [](auto a, auto b) { return isa::max(a, b); })[0];
}
GP_FN int min_lane(Int value) {
  auto lesser = [](auto a, auto b) {
    return isa::Floats(isa::Ints(a) < isa::Ints(b) ? isa::Ints(a) : isa::Ints(b));
  };
  return isa::Ints(isa::combined(isa::Floats(value.v), lesser))[0];
}
GP_FN float sum_lanes(Float value) {
  return isa::combined(value.v, [](auto a, auto b) { return a + b; })[0];
}

GP_FN Float fma(Float a, Float b, Float c) { return isa::fma(a.v, b.v, c.v); }
// Both give `b` where either is NaN.
GP_FN Float min(Float a, Float b) { return isa::min(a.v, b.v); }
GP_FN Float max(Float a, Float b) { return isa::max(a.v, b.v); }
GP_FN Float abs(Float x) { return as_float(as_int(x) & 0x7fffffff); }
GP_FN Float floor(Float x) { return isa::floor(x.v); }
GP_FN Float sqrt(Float x) { return isa::sqrt(x.v); }
GP_FN Float rsqrt(Float x) { return isa::rsqrt(x.v); }
GP_FN Float rcp(Float x) { return isa::rcp(x.v); }

// Raises x > 0 to a power. The polynomials are Chebyshev fits, good to a few parts in ten million.
GP_FN Float pow(Float x, Float exponent) {
  constexpr int kRootHalf = 0x3f3504f3;  // the mantissa is taken around 1, where a highlight needs precision
  Int octave = (as_int(x) - kRootHalf) >> 23;
  Float m = as_float(as_int(x) - octave * (1 << 23)) - 1.f;
  Float m2 = m * m;
  Float low = fma(fma(m, -3.60225182e-01f, 4.80916708e-01f), m2, fma(m, -7.21352931e-01f, 1.44269499e+00f));
  Float high = fma(fma(m, -1.42759734e-01f, 2.32652579e-01f), m2, fma(m, -2.49271822e-01f, 2.87288882e-01f));
  Float log2 = fma(fma(high, m2 * m2, low), m, to_float(octave));

  Float power = max(log2 * exponent, -126.f);
  Float whole = floor(power);
  Float f = power - whole;
  Float f2 = f * f;
  Float tail = fma(fma(f, 1.89375406e-03f, 8.94959042e-03f), f2, fma(f, 5.58603371e-02f, 2.40141818e-01f));
  Float fraction = fma(tail, f2, fma(f, 6.93154490e-01f, 9.99999898e-01f));
  return fraction * as_float((to_int(whole) + 127) << 23);
}

GP_FN Float saturate(Float x) { return min(max(x, 0.f), 1.f); }
// Returns `open` times saturate(share), except that any negative number stands for 0. That saves a step.
GP_FN Float dimmed(Float open, Float share) { return min(open * share, open); }

// One thread does all of the adding.
GP_FN void add_to(int* sum, int amount) { *sum = int(unsigned(*sum) + unsigned(amount)); }

}  // namespace GP_ISA
