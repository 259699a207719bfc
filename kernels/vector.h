// Points, directions and colours over lanes, and the ways to read lanes from tables.
#pragma once
#include "job.h"
#include "platform.h"

namespace GP_ISA {

using namespace gp;

constexpr float kFar = 1e30f;
constexpr float kTiny = 1e-30f;

GP_FN bool uses(const Job& job, Feature feature) {
  if (GP_IS_GPU && feature == kFragments) return GP_FEATURES & feature;  // its kernels serve no other job
  return (GP_FEATURES & feature) && (job.features & feature);
}

// Visits the set lanes of a mask: for (int lane : Lanes{bits(mask)}).
struct Lanes {
  unsigned rest;
  GP_FN Lanes begin() const { return *this; }
  GP_FN Lanes end() const { return {0}; }
  GP_FN bool operator!=(Lanes) const { return rest != 0; }
  GP_FN void operator++() { rest = kLanes == 1 ? 0 : rest & (rest - 1); }
  GP_FN int operator*() const { return first_lane(rest); }
};
GP_FN Mask only_lane(int lane) { return lane_index() == Int(lane); }
GP_FN Float clamp(Float x, Float low, Float high) { return min(max(x, low), high); }
GP_FN Float keep(Mask mask, Float x) { return select(mask, x, Float(0.f)); }

struct Vec3 {
  Float x, y, z;
};

GP_FN Vec3 grey(Float value) { return {value, value, value}; }
GP_FN Vec3 vec3(const float* xyz) { return {xyz[0], xyz[1], xyz[2]}; }
GP_FN Vec3 get(const Vec3& v, int lane) { return {get(v.x, lane), get(v.y, lane), get(v.z, lane)}; }
GP_FN Vec3 operator+(Vec3 a, Vec3 b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
GP_FN Vec3 operator-(Vec3 a, Vec3 b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
GP_FN Vec3 operator*(Vec3 a, Vec3 b) { return {a.x * b.x, a.y * b.y, a.z * b.z}; }
GP_FN Vec3 operator*(Vec3 a, Float s) { return {a.x * s, a.y * s, a.z * s}; }
GP_FN Vec3 operator-(Vec3 a) { return {-a.x, -a.y, -a.z}; }
GP_FN void operator+=(Vec3& a, Vec3 b) { a = a + b; }
GP_FN Float dot(Vec3 a, Vec3 b) { return fma(a.x, b.x, fma(a.y, b.y, a.z * b.z)); }
GP_FN Float length2(Vec3 a) { return dot(a, a); }
GP_FN Vec3 unit(Vec3 a) { return a * rsqrt(max(length2(a), kTiny)); }
GP_FN Vec3 cross(Vec3 a, Vec3 b) {
  return {a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}
GP_FN Float largest(Vec3 a) { return max(a.x, max(a.y, a.z)); }
GP_FN Float magnitude(Vec3 a) { return largest({abs(a.x), abs(a.y), abs(a.z)}); }
GP_FN Vec3 inverses(Vec3 v) { return {rcp(v.x), rcp(v.y), rcp(v.z)}; }
GP_FN Float away_from_zero(Float rate) { return select(abs(rate) < 1e-12f, Float(1e-12f), rate); }
GP_FN Vec3 away_from_zero(Vec3 v) { return {away_from_zero(v.x), away_from_zero(v.y), away_from_zero(v.z)}; }
GP_FN Vec3 mix(Vec3 from, Vec3 to, Float share) { return from + (to - from) * share; }
GP_FN Vec3 select(Mask mask, Vec3 yes, Vec3 no) {
  return {select(mask, yes.x, no.x), select(mask, yes.y, no.y), select(mask, yes.z, no.z)};
}
GP_FN Vec3 keep(Mask mask, Vec3 v) { return select(mask, v, grey(0.f)); }
GP_FN Vec3 flip(Mask mask, Vec3 v) { return select(mask, -v, v); }

// Two unit vectors that make a right-handed frame with a unit axis (Duff and others, 2017).
struct TangentFrame {
  Vec3 u, v;
};
GP_FN TangentFrame tangent_frame(Vec3 axis) {
  Float sign = select(axis.z < 0.f, Float(-1.f), Float(1.f));
  Float a = -rcp(sign + axis.z);
  Float b = axis.x * axis.y * a;
  return {{1.f + sign * axis.x * axis.x * a, sign * b, -sign * axis.x},
          {b, sign + axis.y * axis.y * a, -axis.y}};
}

// Reads each lane's own row of a table: `rows(table->field)`. At least one lane is live, and the others get
// its row. Lanes usually agree, and then a broadcast replaces the gather.
template <class Row>
struct Rows {
  static constexpr int kStride = sizeof(Row) / sizeof(float);
  int first;
  bool agree;
  Int offsets;

  GP_FN Rows(Int index, Mask live) : first(get(index, first_lane(bits(live)))) {
    agree = kLanes == 1 || !any(live & (index != Int(first)));
    offsets = select(live, index, Int(first)) * kStride;
  }
  GP_FN Float operator()(const float& field) const {
    return agree ? Float((&field)[first * static_cast<long long>(kStride)]) : gather(&field, offsets);
  }
  GP_FN Vec3 operator()(const float (&field)[3]) const {
    if (agree) return vec3(field + first * static_cast<long long>(kStride));
    return {gather(field, offsets), gather(field + 1, offsets), gather(field + 2, offsets)};
  }
  GP_FN Int operator()(const int& field) const {
    if (agree) return (&field)[first * static_cast<long long>(kStride)];
    return gather(&field, offsets);
  }
};

}  // namespace GP_ISA
