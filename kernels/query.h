// The general questions that any ray can ask of the opaque primitives. The launchers' fast paths give the
// same answers.
#pragma once
#include "traverse.h"

namespace GP_ISA {

template <class Primitive>
GP_CALL void find_nearer(Bvh bvh, const Ray& ray, Mask live, Hit& hit) {
  for_crossings<Primitive, kNearestFirst>(
      bvh, ray, ray.t_min, hit.t, live, [&](int lane, Mask crossed, Crossings crossings, Int primitives) {
        Hit best{get(hit.t, lane), get(hit.primitive, lane)};
        take_nearer(best, crossed, first_after(crossings, get(ray.t_min, lane)), primitives);
        return set_to_nearest(hit, lane, best);
      });
}

GP_FN void find_nearer_plane(const Job& job, const Ray& ray, Mask live, Hit& hit) {
  for (int row = 0; row < count_of(job, kPlane); row++) {
    int plane = number_of(job, kPlane, row);
    if (is_transparent(job, plane)) continue;
    take_nearer(hit, live, first_after(intersect(ray, job.planes[row]), ray.t_min), plane);
  }
}

GP_CALL void find_nearer_non_sphere(const Job& job, const Ray& ray, Mask live, Hit& hit) {
  find_nearer_plane(job, ray, live, hit);
  for_non_sphere_bvhs(job,
                      [&](auto type, const Bvh& bvh) { find_nearer<decltype(type)>(bvh, ray, live, hit); });
}

GP_FN Hit nearest(const Job& job, const Ray& ray, Mask live) {
  Hit hit{ray.t_max, -1};
  find_nearer<SphereLanes>(job.bvhs.opaque[kSphere], ray, live, hit);
  if (uses(job, kNonSpheres)) find_nearer_non_sphere(job, ray, live, hit);
  return hit;
}

template <class Primitive>
GP_CALL Mask occluded_by(Bvh bvh, const Ray& ray, Mask live) {
  unsigned occluded = 0;
  for_crossings<Primitive, kAnyOrder>(
      bvh, ray, ray.t_min, ray.t_max, live, [&](int lane, Mask crossed, Crossings crossings, Int) {
        float t_max = get(ray.t_max, lane);
        bool is_occluded = any(crossed & (first_after(crossings, get(ray.t_min, lane)) < t_max));
        occluded |= unsigned(is_occluded) << lane;
        return is_occluded ? -kFar : t_max;
      });
  return from_bits(occluded);
}

GP_FN Mask unoccluded_by_planes(const Job& job, const Ray& ray, Mask live) {
  for (int row = 0; row < count_of(job, kPlane); row++) {
    if (is_transparent(job, number_of(job, kPlane, row))) continue;
    live &= !(first_after(intersect(ray, job.planes[row]), ray.t_min) < ray.t_max);
  }
  return live;
}

// Returns the live rays that cross no opaque primitive, leaving spheres aside.
GP_CALL Mask unoccluded_by_non_spheres(const Job& job, const Ray& ray, Mask live) {
  live = unoccluded_by_planes(job, ray, live);
  for_non_sphere_bvhs(job, [&](auto type, const Bvh& bvh) {
    if (any(live)) live &= !occluded_by<decltype(type)>(bvh, ray, live);
  });
  return live;
}

GP_FN Mask unoccluded(const Job& job, const Ray& ray, Mask live) {
  live &= !occluded_by<SphereLanes>(job.bvhs.opaque[kSphere], ray, live);
  return uses(job, kNonSpheres) ? unoccluded_by_non_spheres(job, ray, live) : live;
}

// The tables that say how much light each primitive's material lets through.
struct GlassFilters {
  const Attributes* attributes;
  const Material* materials;

  // Returns the share of light that passes a primitive, in each lane, given where the ray crosses it.
  GP_FN Vec3 through(int primitive, const Crossings& crossings, Float t_min, Float t_max) const {
    Vec3 transmission = vec3(materials[attributes[primitive].material].transmission);
    auto once = [&](Float t) { return select((t > t_min) & (t < t_max), transmission, grey(1.f)); };
    return once(crossings.first) * once(crossings.second);
  }
};

template <class Primitive>
GP_CALL void attenuate_by_glass(Bvh bvh, GlassFilters filters, const Ray& ray, Vec3& light) {
  Mask live = largest(light) > 0.f;
  for_crossings<Primitive, kAnyOrder>(
      bvh, ray, ray.t_min, ray.t_max, live, [&](int lane, Mask crossed, Crossings crossings, Int primitives) {
        float t_min = get(ray.t_min, lane);
        float t_max = get(ray.t_max, lane);
        Vec3 left = get(light, lane);
        for (int slot : Lanes{bits(crossed)}) {
          Crossings of_slot{get(crossings.first, slot), get(crossings.second, slot)};
          left = left * filters.through(get(primitives, slot), of_slot, t_min, t_max);
        }
        light = select(only_lane(lane), left, light);
        return any(largest(left) > 0.f) ? t_max : -kFar;
      });
}

// Returns the product of `transmission` over every surface that a live ray crosses; 0 in the other lanes.
GP_CALL Vec3 glass_transmittance(const Job& job, const Ray& ray, Mask live) {
  GlassFilters filters{job.attributes, job.materials};
  Vec3 light = keep(live, grey(1.f));
  for (int row = 0; row < count_of(job, kPlane); row++) {
    int plane = number_of(job, kPlane, row);
    if (is_transparent(job, plane)) continue;
    light = light * filters.through(plane, intersect(ray, job.planes[row]), ray.t_min, ray.t_max);
  }
  attenuate_by_glass<SphereLanes>(job.bvhs.opaque[kSphere], filters, ray, light);
  for_non_sphere_bvhs(
      job, [&](auto type, const Bvh& bvh) { attenuate_by_glass<decltype(type)>(bvh, filters, ray, light); });
  return light;
}

}  // namespace GP_ISA
