// Where a ray crosses each kind of primitive. Rays and primitives are both lanes, so the same code intersects
// a packet with one primitive, or one ray with a leaf of them.
#pragma once
#include "kinds.h"

namespace GP_ISA {

struct Ray {
  Vec3 origin, direction;  // the direction has length 1
  Float t_min, t_max;
};
GP_FN Ray get(const Ray& ray, int lane) {
  return {get(ray.origin, lane), get(ray.direction, lane), get(ray.t_min, lane), get(ray.t_max, lane)};
}

struct Hit {
  Float t;
  Int primitive;  // -1 for none
};
// Keeps the nearer hit. The lower number wins a tie, so that the order of a search never shows.
GP_FN void take_nearer(Hit& best, Mask found, Float t, Int primitive) {
  found &= (t < best.t) | ((t == best.t) & (primitive < best.primitive));
  best = {select(found, t, best.t), select(found, primitive, best.primitive)};
}

// Puts the nearest of one ray's candidates, which are lanes, into that ray's lane. Returns its distance.
GP_FN float set_to_nearest(Hit& hit, int lane, const Hit& candidates) {
  constexpr int kLargestInt = 0x7fffffff;
  float nearest_t = min_lane(candidates.t);
  set(hit.t, lane, nearest_t);
  set(hit.primitive, lane,
      min_lane(select(candidates.t == nearest_t, candidates.primitive, Int(kLargestInt))));
  return nearest_t;
}

// No primitive counts as crossed more than twice. A crossing that does not exist is at kFar, or NaN.
struct Crossings {
  Float first, second;
};
GP_FN Float first_after(const Crossings& crossings, Float t_min) {
  return select(crossings.first > t_min, crossings.first,
                select(crossings.second > t_min, crossings.second, Float(kFar)));
}

struct SphereLanes {
  using Row = Sphere;
  Vec3 center;
  Float radius;
};
// Where a ray passes a sphere.
struct Approach {
  Float along;  // the distance to the ray's point that is nearest the centre
  Float gap2;   // the square of half the chord through that point; negative for a miss
};
GP_FN Approach approach(const Ray& ray, const SphereLanes& sphere) {
  Vec3 to_center = sphere.center - ray.origin;
  Float along = dot(to_center, ray.direction);
  Vec3 closest = to_center - ray.direction * along;  // no cancellation for far, tiny spheres
  return {along, sphere.radius * sphere.radius - length2(closest)};
}
GP_FN Crossings crossings_of(const Approach& nearest) {
  Float half_chord = sqrt(nearest.gap2);
  return {nearest.along - half_chord, nearest.along + half_chord};
}
GP_FN Mask intersect(const Ray& ray, const SphereLanes& sphere, Crossings& crossings) {
  Approach nearest = approach(ray, sphere);
  Mask crossed = nearest.gap2 > 0.f;
  if (any(crossed)) crossings = crossings_of(nearest);
  return crossed;
}

// Returns the roots of a t^2 + 2 b t + c, in either order, without cancellation.
GP_FN Crossings roots(Float a, Float b, Float c) {
  Float discriminant = b * b - a * c;
  Float root = sqrt(max(discriminant, 0.f));
  Float q = -(b + select(b < 0.f, -root, root));
  Mask real = discriminant > 0.f;
  return {select(real, c / q, Float(kFar)), select(real & (abs(a) > 0.f), q / a, Float(kFar))};
}

struct ConeLanes {
  using Row = Cone;
  Vec3 base, apex;
  Float base_radius, apex_radius, capped;
};
struct ConeFrame {
  Vec3 middle, axis;
  Float half_length;
  Float radius;  // at the middle
  Float slope;   // the growth of the radius along the axis
};
GP_FN ConeFrame frame_of(const ConeLanes& cone) {
  Vec3 span = cone.apex - cone.base;
  Float inverse_length = rsqrt(length2(span));
  return {(cone.base + cone.apex) * 0.5f, span * inverse_length, 0.5f * length2(span) * inverse_length,
          0.5f * (cone.base_radius + cone.apex_radius),
          (cone.apex_radius - cone.base_radius) * inverse_length};
}
// The stretch of a ray that is within an endless cone, where a t^2 + 2 b t + c < 0; at kFar if there is
// none. A ray steeper than the side always has one, without end in the direction that the radius grows in.
GP_FN Crossings within_cone(Float a, Float b, Float c, Float growth) {
  Mask steep = a < -1e-20f;
  a = select(steep, a, max(a, 1e-20f));
  Crossings both = roots(a, b, c);
  Mask real = both.first < kFar;
  Float at_point = select(steep, -b / a, Float(kFar));
  Float low = select(real, min(both.first, both.second), at_point);
  Float high = select(real, max(both.first, both.second), at_point);
  return {select(steep, select(growth > 0.f, high, Float(-kFar)), low),
          select(steep, select(growth > 0.f, Float(kFar), low), high)};
}
GP_FN Mask intersect(const Ray& ray, const ConeLanes& cone, Crossings& crossings) {
  ConeFrame frame = frame_of(cone);
  Vec3 origin = ray.origin - frame.middle;
  Float rise = dot(ray.direction, frame.axis);
  Vec3 drift = ray.direction - frame.axis * rise;
  // Solve from where the ray passes the axis, within the cone's own length: there the terms are smallest.
  Float to_middle = -dot(origin, ray.direction);
  Float to_axis = -dot(origin, drift) / max(length2(drift), kTiny);
  Float start = clamp(to_axis, to_middle - frame.half_length, to_middle + frame.half_length);
  origin += ray.direction * start;
  Float height = dot(origin, frame.axis);
  Vec3 radial = origin - frame.axis * height;
  Float radius = fma(frame.slope, height, frame.radius);
  Float growth = frame.slope * rise;
  Crossings side = within_cone(length2(drift) - growth * growth, dot(radial, drift) - radius * growth,
                               length2(radial) - radius * radius, growth);

  // The cone is what lies both within the side and between the caps, so no ray slips through a rim.
  Float inverse_rise = 1.f / away_from_zero(rise);
  Float at_base = (-frame.half_length - height) * inverse_rise;
  Float at_apex = (frame.half_length - height) * inverse_rise;
  Float enter = max(side.first, min(at_base, at_apex));
  Float leave = min(side.second, max(at_base, at_apex));
  Mask capped = cone.capped > 0.f;
  Mask crossed = (enter <= leave) & (frame.radius > 0.f);
  Mask enters = crossed & (capped | (enter == side.first));
  Mask leaves = crossed & (capped | (leave == side.second));
  Float last = select(leaves, start + leave, Float(kFar));
  crossings = {select(enters, start + enter, last), select(enters, last, Float(kFar))};
  return enters | leaves;
}

struct TriangleLanes {
  using Row = Triangle;
  Vec3 a, b, c;
};
// Whether the ray passes left of the edge between two corners, as seen along it. The products are compared
// and not subtracted, since a fused subtraction could give the edge's two triangles different answers.
GP_FN Mask passes_left(Vec3 from, Vec3 to) {
  Float one = from.x * to.y;
  Float other = from.y * to.x;
  Mask rises = (from.y < to.y) | ((from.y == to.y) & (from.x < to.x));
  return (one > other) | ((one == other) & rises);
}
GP_FN Vec3 face_normal(const TriangleLanes& triangle) {
  Vec3 normal = cross(triangle.b - triangle.a, triangle.c - triangle.a);
  return unit(normal * rcp(max(magnitude(normal), kTiny)));  // its square could leave float32's range
}
GP_FN Mask intersect(const Ray& ray, const TriangleLanes& triangle, Crossings& crossings) {
  TangentFrame screen = tangent_frame(ray.direction);
  auto seen = [&](Vec3 corner) {
    Vec3 offset = corner - ray.origin;
    return Vec3{dot(offset, screen.u), dot(offset, screen.v), dot(offset, ray.direction)};
  };
  Vec3 a = seen(triangle.a);
  Vec3 b = seen(triangle.b);
  Vec3 c = seen(triangle.c);
  Mask left = passes_left(a, b);
  Mask inside = !((left ^ passes_left(b, c)) | (left ^ passes_left(c, a)));
  if (!any(inside)) return inside;
  Vec3 normal = face_normal(triangle);
  Float t = dot(triangle.a - ray.origin, normal) / dot(ray.direction, normal);
  crossings = {clamp(t, min(a.z, min(b.z, c.z)), max(a.z, max(b.z, c.z))), kFar};
  return inside & (length2(normal) > 0.f);  // which fails for no area, and for an empty slot's NaN
}

GP_FN Crossings intersect(const Ray& ray, const Plane& plane) {
  Vec3 half_way = vec3(plane.normal) + ray.origin * (0.5f * plane.curvature);
  Vec3 gradient = vec3(plane.normal) + ray.origin * plane.curvature;
  Float level = dot(half_way, ray.origin) + plane.offset;
  Crossings both = roots(plane.curvature, dot(gradient, ray.direction), 2.f * level);
  return {min(both.first, both.second), max(both.first, both.second)};
}

}  // namespace GP_ISA
