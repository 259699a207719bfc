// A beam is a cone around many rays, so that one traversal of the BVH finds every sphere that any of them can
// hit. A tile's eye rays make one. A shaft is the beam around the shadow rays from one sphere to one light.
#pragma once
#include "traverse.h"

namespace GP_ISA {

// A beam holds all that lies within radius + slope * t of the axis at t.
struct Beam {
  Ray axis;
  Float radius, slope;
};

// Tests a beam against spheres. It may say yes wrongly, but never no. `nearest` tells where the axis passes
// each sphere.
GP_FN Mask touches(const Beam& beam, const SphereLanes& sphere, Approach& nearest) {
  nearest = approach(beam.axis, {sphere.center, 0.f});
  Float margin = fma(abs(nearest.along), 0x1p-20f, sphere.radius);
  Float width = fma(beam.slope, nearest.along, fma(abs(beam.slope) + 1.001f, margin, beam.radius));
  return (width * width + nearest.gap2 > 0.f) & (nearest.along + margin > beam.axis.t_min) &
         (nearest.along - margin < beam.axis.t_max);
}

// What a beam sees of a primitive: a ball that it must touch to touch the primitive, and the stretch of its
// axis that the primitive lies beside.
struct Silhouette {
  Float miss2, radius;  // the square of the distance from the axis to the ball's centre
  Float nearest, farthest;
};
GP_FN Silhouette silhouette(const Ray& axis, const SphereLanes& sphere) {
  Approach passing = approach(axis, {sphere.center, 0.f});
  return {-passing.gap2, sphere.radius, passing.along - sphere.radius, passing.along + sphere.radius};
}
GP_FN Silhouette silhouette(const Ray& axis, const ConeLanes& cone) {
  Vec3 base = cone.base - axis.origin;
  Vec3 span = cone.apex - cone.base;
  Float start = dot(base, axis.direction);
  Float rise = dot(span, axis.direction);
  base = base - axis.direction * start;
  span = span - axis.direction * rise;
  Float share = saturate(-dot(base, span) / max(length2(span), kTiny));
  Float radius = max(cone.base_radius, cone.apex_radius);
  return {length2(base + span * share), radius, start + min(rise, 0.f) - radius,
          start + max(rise, 0.f) + radius};
}
// An ellipsoid lies within a capsule along its longest axis, as thick as its middle one.
GP_FN Silhouette silhouette(const Ray& axis, const InstanceLanes& instance) {
  Vec3 radii = instance.radii;
  Float longest = largest(radii);
  Float middle = max(min(radii.x, radii.y), min(max(radii.x, radii.y), radii.z));
  Mask is_x = radii.x == longest;
  Mask is_y = (!is_x) & (radii.y == longest);
  Float rest = longest - middle;
  Vec3 half = rotated(instance.rotation_w, instance.rotation,
                      {keep(is_x, rest), keep(is_y, rest), keep(!(is_x | is_y), rest)});
  return silhouette(axis, ConeLanes{instance.center - half, instance.center + half, middle, middle, 0.f});
}
GP_FN Silhouette silhouette(const Ray& axis, const TriangleLanes& triangle) {
  Vec3 middle = (triangle.a + triangle.b + triangle.c) * (1.f / 3);
  Float radius2 =
      largest({length2(triangle.a - middle), length2(triangle.b - middle), length2(triangle.c - middle)});
  return silhouette(axis, SphereLanes{middle, sqrt(radius2) * 1.001f});
}

// Calls `visit(leaf, slot, touched, nearest)` for the spheres that a beam touches, roughly nearest first,
// until it returns true. All lanes hold the same beam. The visitor may lower `t_max`.
template <class Visit>
GP_FN void for_spheres_in(const Bvh& bvh, Beam beam, const float& t_max, Visit visit) {
  if (!bvh.nodes) return;
  BoxTest<true> box_test(slabs_of(beam.axis, beam.radius, max(beam.slope, 0.f)), get(beam.axis.t_min, 0), 0);
  traverse<SphereLanes, kNearestFirst>(bvh, box_test, t_max, [&](const Leaf<SphereLanes>& leaf) {
    beam.axis.t_max = t_max;
    return for_chosen(
        leaf,
        [&](const SphereLanes& sphere) {
          Approach nearest;
          return touches(beam, sphere, nearest);
        },
        [&](int slot, Mask touched) {
          return any(touched) &&
                 visit(leaf, slot, touched, approach(beam.axis, {primitives_in(leaf, slot).center, 0.f}));
        });
  });
}

// Whether a shaft's list holds all the spheres that can shade, only some of them, or cannot be used at all.
enum ShaftList { kWholeList, kPartList, kNoList };

// Calls `add(leaf, slot, chosen)` for the spheres that can shade the outside of one sphere from one light,
// until it returns true for "full". Each of them lies wholly short of the light, as `shades` requires.
template <class Add>
GP_FN ShaftList list_shaft(const Job& job, int primitive, const Light& light, Add add) {
  const Sphere& sphere = job.spheres[primitive];
  Vec3 center = vec3(sphere.center);
  Float radius = sphere.radius * 1.001f + magnitude(center) * 0x1p-19f;  // rays start just off the surface
  Float light_radius = light.radius * 1.2f;                              // as widened in face_of
  Beam shaft{{center, vec3(light.position), 0.f, kFar}, radius, light_radius};
  Float short_of_light = kFar;
  if (!light.is_distant) {
    Vec3 to_light = vec3(light.position) - center;
    Float distance = sqrt(length2(to_light));
    if (!any(distance > 2.f * (light_radius + radius))) return kNoList;
    Float inverse_distance = rcp(distance);
    shaft.axis = {center, to_light * inverse_distance, 0.f, distance + light_radius};
    shaft.slope = (light_radius - radius) * inverse_distance;
    short_of_light = distance * 0.999f - light_radius;
  }
  // A cone that wraps the two balls is wider than the line between their radii, by less than this.
  shaft.radius = fma(radius * shaft.slope, shaft.slope, radius);
  shaft.slope += abs(shaft.slope) * shaft.slope * shaft.slope;

  ShaftList list = kWholeList;
  float t_max = get(shaft.axis.t_max, 0);
  for_spheres_in(job.bvhs.opaque[kSphere], shaft, t_max,
                 [&](const Leaf<SphereLanes>& leaf, int slot, Mask touched, const Approach& nearest) {
                   touched &= load(leaf.primitive + slot) != Int(primitive);
                   if (any(touched & (nearest.along + leaf.number(3, slot) > short_of_light))) {
                     list = kNoList;
                   } else if (add(leaf, slot, touched)) {
                     list = kPartList;
                   }
                   return list != kWholeList;
                 });
  return list;
}

// Tests whether a sphere occludes a ray that starts at t = 0 and ends beyond it.
GP_FN Mask shades(const Ray& ray, const SphereLanes& sphere) {
  Vec3 to_center = sphere.center - ray.origin;
  Float along = max(dot(to_center, ray.direction), 0.f);
  return length2(to_center - ray.direction * along) < sphere.radius * sphere.radius;
}

}  // namespace GP_ISA
