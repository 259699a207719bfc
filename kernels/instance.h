// Where a ray crosses an instance, and its normal at a point. Both are worked out in the space of its
// prototype.
#pragma once
#include "intersect.h"

namespace GP_ISA {

struct InstanceLanes {
  using Row = Instance;
  Vec3 center;
  Float prototype, rotation_w;
  Vec3 rotation, radii;
  Float taper, twist;
};

// Rotates a vector by the unit quaternion (w, rotation).
GP_FN Vec3 rotated(Float w, Vec3 rotation, Vec3 v) {
  Vec3 twice = cross(rotation + rotation, v);
  return v + twice * w + cross(rotation, twice);
}
// Takes a vector to the space in which the instance lies within the unit ball.
GP_FN Vec3 to_local(const InstanceLanes& instance, Vec3 v) {
  return rotated(-instance.rotation_w, instance.rotation, v) * inverses(instance.radii);
}

// Calls `visit(prototype, lanes)` for each prototype among the live lanes.
template <class Visit>
GP_FN void for_prototypes(const Part* parts, Float prototypes, Mask live, Visit visit) {
  while (any(live)) {
    float prototype = get(prototypes, first_lane(bits(live)));
    Mask same = live & (prototypes == Float(prototype));
    live &= !same;
    visit(int(prototype), parts[int(prototype)], same);
  }
}

// The p-norm of two numbers that are not negative, and how fast it grows with each.
struct Norm {
  Float value, by_one, by_other;
};
GP_FN Norm norm_of(Float one, Float other, float exponent) {
  Float large = max(max(one, other), 1e-12f);
  Float ratio = max(min(one, other) / large, 1e-12f);
  Float share = pow(ratio, exponent);
  Float growth = pow(1.f + share, 1.f / exponent);
  Float by_large = growth / (1.f + share);
  Float by_small = by_large * share / ratio;
  return {large * growth, select(one < other, by_small, by_large), select(one < other, by_large, by_small)};
}
// Returns a superquadric's gauge: 1 on its surface, and in proportion to the distance from its centre.
GP_FN Float gauge(const Part& prototype, Vec3 at, Vec3& gradient) {
  Norm level = norm_of(abs(at.x), abs(at.y), prototype.numbers[4]);
  Norm whole = norm_of(level.value, abs(at.z), prototype.numbers[3]);
  auto signed_as = [](Float x, Float size) { return select(x < 0.f, -size, size); };
  gradient = {signed_as(at.x, level.by_one * whole.by_one), signed_as(at.y, level.by_other * whole.by_one),
              signed_as(at.z, whole.by_other)};
  return whole.value;
}
// Steps along a ray, forwards or backwards by `sign`, to a superquadric. The gauge is convex, so Newton's
// steps from outside never pass the surface.
GP_FN Float reach_superquadric(const Part& prototype, const Ray& ray, Float t, float sign, Mask live) {
  constexpr int kMaxSteps = 32;
  Float result = kFar;
  for (int step = 0; step < kMaxSteps && any(live); step++) {
    Vec3 gradient;
    Float excess = gauge(prototype, ray.origin + ray.direction * t, gradient) - 1.f;
    Float descent = -sign * dot(gradient, ray.direction);
    result = select(live & (excess < 1e-5f), t, result);
    live &= (excess >= 1e-5f) & (descent > 1e-4f);
    t += keep(live, sign * excess / descent);
  }
  return result;
}

GP_FN Crossings intersect_planes(const Part* plane, const Part* end, const Ray& ray) {
  Float enter = -kFar;
  Float leave = kFar;
  GP_NO_UNROLL
  for (; plane < end; plane++) {
    Vec3 normal = vec3(plane->numbers);
    Float rate = away_from_zero(dot(normal, ray.direction));
    Float t = (plane->numbers[3] - dot(normal, ray.origin)) * rcp(rate);
    enter = select(rate < 0.f, max(enter, t), enter);
    leave = select(rate < 0.f, leave, min(leave, t));
  }
  return {select(enter < leave, enter, Float(kFar)), leave};
}

// Intersects a ribbon segment as if all of it were twisted as it is where the ray passes its axis. That is
// exact at its silhouette.
GP_FN Crossings intersect_ribbon_segment(Vec3 origin, Vec3 direction, Float taper, Float twist) {
  Float passing = -fma(origin.x, direction.x, origin.y * direction.y) *
                  rcp(max(fma(direction.x, direction.x, direction.y * direction.y), 1e-12f));
  Float shear = twist * clamp(fma(direction.z, passing, origin.z), -1.f, 1.f);
  origin.y = origin.y - shear * origin.x;
  direction.y = direction.y - shear * direction.x;
  Float radius = fma(taper, origin.z, 1.f - abs(taper));
  Float growth = taper * direction.z;
  Float a = away_from_zero(direction.x * direction.x + direction.y * direction.y - growth * growth);
  Float b = origin.x * direction.x + origin.y * direction.y - radius * growth;
  Float c = origin.x * origin.x + origin.y * origin.y - radius * radius;
  Float gap2 = b * b - a * c;
  Float root = sqrt(max(gap2, 0.f));
  Float q = away_from_zero(select(b < 0.f, root, -root) - b);
  Float one = q * rcp(a);
  Float other = c * rcp(q);
  Float low = min(one, other);
  Float high = max(one, other);
  // A ray that is steeper than the side stays within, in the direction in which the cone widens.
  Mask is_steep = a < 0.f;
  Mask widens = growth > 0.f;
  Float enter = select(is_steep, select(widens, high, Float(-kFar)), low);
  Float leave = select(is_steep, select(widens, Float(kFar), low), high);
  Float rate = rcp(away_from_zero(direction.z));
  Float middle = -origin.z * rate;
  enter = max(enter, middle - abs(rate));
  leave = min(leave, middle + abs(rate));
  return {select((enter < leave) & (is_steep | (gap2 > 0.f)), enter, Float(kFar)), leave};
}

GP_FN SphereLanes ball_of(const Part& part) { return {vec3(part.numbers), part.numbers[3]}; }
GP_FN ConeLanes rod_of(const Part& part) {
  return {vec3(part.numbers), vec3(part.numbers + 3), part.numbers[6], part.numbers[6], 0.f};
}
GP_FN TriangleLanes facet_of(const float* numbers) {
  return {vec3(numbers), vec3(numbers + 3), vec3(numbers + 6)};
}

GP_FN Mask intersect_part(const Ray& ray, const Part& part, Crossings& crossings) {
  if (part.kind == kBallPart) return intersect(ray, ball_of(part), crossings);
  if (part.kind == kRod) return intersect(ray, rod_of(part), crossings);
  return intersect(ray, facet_of(part.numbers), crossings);
}

// Returns the first crossing of a union of parts after the ray's t_min, and the last of all.
GP_CALL Crossings intersect_union(const Part* parts, int prototype, const Ray& ray, Mask live) {
  Vec3 scale = inverses(away_from_zero(ray.direction));
  Float first = kFar;
  Float last = -kFar;
  for (int n = prototype + 1; n < parts[prototype].end;) {
    const Part& part = parts[n++];
    if (part.kind == kGroup) {
      Vec3 a = (vec3(part.numbers) - ray.origin) * scale;
      Vec3 b = (vec3(part.numbers + 3) - ray.origin) * scale;
      Float enter = largest({min(a.x, b.x), min(a.y, b.y), min(a.z, b.z)});
      if (!any(live & (enter <= min(max(a.x, b.x), min(max(a.y, b.y), max(a.z, b.z)))))) n = part.end;
      continue;
    }
    Crossings candidate{kFar, kFar};
    Mask crossed = intersect_part(ray, part, candidate);
    first = select(crossed, min(first, first_after(candidate, ray.t_min)), first);
    last =
        select(crossed, max(last, select(candidate.second < kFar, candidate.second, candidate.first)), last);
  }
  return {first, select(last > first, last, Float(kFar))};
}

// Narrows the `bounds`, where the ray `local` crosses the unit ball, to each lane's prototype. The ray's
// direction has any length.
GP_CALL Crossings intersect_prototypes(const Part* parts, const InstanceLanes& instance, const Ray& local,
                                       Crossings bounds, Mask live) {
  Crossings result = bounds;
  for_prototypes(parts, instance.prototype, live, [&](int row, const Part& prototype, Mask same) {
    Vec3 direction = local.direction * vec3(prototype.numbers);
    if (prototype.kind == kRibbonSegment) {
      Crossings candidate = intersect_ribbon_segment(local.origin * vec3(prototype.numbers), direction,
                                                     instance.taper, instance.twist);
      result = {select(same, candidate.first, result.first), select(same, candidate.second, result.second)};
      return;
    }
    Float shrink = rsqrt(length2(direction));
    Float stretch = length2(direction) * shrink;
    Ray ray{local.origin * vec3(prototype.numbers), direction * shrink,
            prototype.kind == kUnion ? local.t_min * stretch : Float(-kFar), kFar};
    Crossings candidate{kFar, kFar};
    if (prototype.kind == kPlanes) {
      candidate = intersect_planes(&prototype + 1, parts + prototype.end, ray);
    } else if (prototype.kind == kSuperquadric) {
      candidate.first = reach_superquadric(prototype, ray, bounds.first * stretch, 1.f, same);
      candidate.second =
          reach_superquadric(prototype, ray, bounds.second * stretch, -1.f, same & (candidate.first < kFar));
    } else {
      candidate = intersect_union(parts, row, ray, same);
    }
    auto scaled = [&](Float t) { return select(t < kFar, t * shrink, Float(kFar)); };
    result = {select(same, scaled(candidate.first), result.first),
              select(same, scaled(candidate.second), result.second)};
  });
  return result;
}

// Prototype 0 is the ellipsoid itself.
GP_FN Mask intersect(const Bvh& bvh, const Ray& ray, const InstanceLanes& instance, Crossings& crossings) {
  Vec3 offset = ray.origin - instance.center;
  Float start = -dot(offset, ray.direction);  // from beside the centre, the terms are smallest
  Ray local{to_local(instance, offset + ray.direction * start), to_local(instance, ray.direction),
            ray.t_min - start, kFar};
  Float inverse_rate2 = rcp(length2(local.direction));
  Float along = -dot(local.origin, local.direction) * inverse_rate2;
  Float gap2 = 1.f - length2(local.origin + local.direction * along);
  Mask crossed = gap2 > 0.f;
  if (!any(crossed)) return crossed;
  Float half_chord = sqrt(gap2 * inverse_rate2);
  Crossings result{along - half_chord, along + half_chord};
  if (any(crossed & (instance.prototype > 0.f)))
    result = intersect_prototypes(bvh.parts, instance, local, result, crossed & (instance.prototype > 0.f));
  crossings = {result.first + start, result.second + start};
  return crossed & (result.first < kFar);
}
template <class Primitive>
GP_FN Mask intersect(const Bvh&, const Ray& ray, const Primitive& geometry, Crossings& crossings) {
  return intersect(ray, geometry, crossings);
}

// The surface nearest a point, in the space of the parts: it lies `level` back along the unit vector
// `outward`.
struct Nearest {
  Vec3 outward, smooth;
  Float level;
};
GP_FN Nearest select(Mask mask, const Nearest& yes, const Nearest& no) {
  return {select(mask, yes.outward, no.outward), select(mask, yes.smooth, no.smooth),
          select(mask, yes.level, no.level)};
}

// Faces within `blur` of the nearest share the normal, which smooths an edge where a pixel is shaded once.
GP_FN Nearest nearest_plane(const Part* first, const Part* end, Vec3 at, Float blur) {
  Nearest result{grey(0.f), grey(0.f), -kFar};
  auto level_of = [&](const Part* plane) { return dot(vec3(plane->numbers), at) - plane->numbers[3]; };
  GP_NO_UNROLL
  for (const Part* plane = first; plane < end; plane++) {
    result.outward = select(level_of(plane) > result.level, vec3(plane->numbers), result.outward);
    result.level = max(level_of(plane), result.level);
  }
  result.smooth = result.outward * 1e-3f;
  Float rate = rcp(max(blur, kTiny));
  GP_NO_UNROLL
  for (const Part* plane = first; plane < end; plane++)
    result.smooth +=
        vec3(plane->numbers) * keep(blur > 0.f, saturate(fma(level_of(plane) - result.level, rate, 1.f)));
  return result;
}

GP_FN Nearest nearest_on_facet(const Part& part, Vec3 at, Float& distance) {
  TriangleLanes corners = facet_of(part.numbers);
  TriangleLanes normals = facet_of(part.numbers + 9);
  Vec3 outward = face_normal(corners);
  Vec3 a = corners.a - at;
  Vec3 b = corners.b - at;
  Vec3 c = corners.c - at;
  Vec3 areas{dot(cross(b, c), outward), dot(cross(c, a), outward), dot(cross(a, b), outward)};
  Float outside = largest(
      {-areas.x * rsqrt(length2(b - c)), -areas.y * rsqrt(length2(c - a)), -areas.z * rsqrt(length2(a - b))});
  distance = max(abs(dot(a, outward)), outside);
  return {outward, normals.a * areas.x + normals.b * areas.y + normals.c * areas.z, -dot(a, outward)};
}
GP_CALL Nearest nearest_in_union(const Part* parts, int prototype, Vec3 at, Mask live) {
  Nearest result{unit(at), at, 0.f};
  // Only a convex union is ever asked about a point well inside it.
  Float least = parts[prototype].kind == kUnion ? 0.05f : kFar;
  for (int n = prototype + 1; n < parts[prototype].end;) {
    const Part& part = parts[n++];
    if (part.kind == kGroup) {
      Float gap = max(largest(vec3(part.numbers) - at), largest(at - vec3(part.numbers + 3)));
      if (!any(live & (gap <= max(least, 0.f)))) n = part.end;
      continue;
    }
    Nearest candidate;
    Float distance;
    if (part.kind == kFacet) {
      candidate = nearest_on_facet(part, at, distance);
    } else {
      Vec3 away = at - vec3(part.numbers);
      Vec3 span = vec3(part.numbers + 3) - vec3(part.numbers);
      if (part.kind == kRod) away = away - span * saturate(dot(away, span) / length2(span));
      distance = sqrt(length2(away)) - part.numbers[part.kind == kRod ? 6 : 3];
      candidate = {unit(away), away, distance};
    }
    result = select(distance < least, candidate, result);
    least = min(distance, least);
  }
  return result;
}

// `y_taper` is that of the true surface, whose section changes shape along it.
GP_FN Nearest nearest_on_ribbon_segment(Vec3 at, Float taper, Float twist, Float y_taper) {
  Float shear = twist * at.z;
  Float x = at.x;
  Float y = at.y - shear * at.x;
  Float from_axis = sqrt(max(x * x + y * y, kTiny));
  Float tilt = rsqrt(fma(taper, taper, 1.f));
  x = x / from_axis;
  y = y / from_axis;
  Float side = (from_axis - fma(taper, at.z, 1.f - abs(taper))) * tilt;
  Float cap = abs(at.z) - 1.f;
  Vec3 end{0.f, 0.f, select(at.z < 0.f, Float(-1.f), Float(1.f))};
  Vec3 smooth{x - shear * y, y, -(taper * x * x + y_taper * y * y + twist * at.x * y)};
  // The slivers of caps that show at joints are shaded as the side is.
  Mask on_cap = cap > -abs(side) * 0.1f;
  return {select(on_cap, end, unit({smooth.x, y, -taper})), select(on_cap & (side < -0.5f), end, smooth),
          select(on_cap, cap, side)};
}

}  // namespace GP_ISA
