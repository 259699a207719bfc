// What arrives from one light: its direction, its attenuation and how much of it is visible.
#pragma once
#include "estimate.h"

namespace GP_ISA {

constexpr float kShortOfLight = 1.f - 0x1p-16f;  // a surface that holds the light does not block it

struct Incidence {
  Vec3 to_light;
  Float distance, attenuation;
};

GP_FN Float attenuation(const float* constants, Float distance) {
  return 1.f / max(fma(fma(distance, constants[2], constants[1]), distance, constants[0]), 1.f);
}

GP_FN Incidence incidence(const Light& light, Vec3 point) {
  if (light.is_distant) return {vec3(light.position), kFar, 1.f};
  Vec3 offset = vec3(light.position) - point;
  Float inverse_distance = rsqrt(max(length2(offset), kTiny));
  Float distance = length2(offset) * inverse_distance;
  return {offset * inverse_distance, distance,
          light.attenuates ? attenuation(light.attenuation, distance) : Float(1.f)};
}

// Points of an extended light, as offsets from the lit point: middle + u * x + v * y.
struct LightFace {
  Vec3 middle, u, v;
};
GP_FN LightFace face_of(const Light& light, const Incidence& from) {
  Float distance = light.is_distant ? Float(1.f) : from.distance;
  Vec3 middle = from.to_light * distance;
  if (light.type == kRectangle) return {middle, vec3(light.edges[0]), vec3(light.edges[1])};
  // The disc through a ball's centre that looks as large as the ball does.
  Float sine = light.is_distant ? Float(0.f) : light.radius / distance;
  Float radius = light.radius * rsqrt(max(1.f - sine * sine, 0.01f));
  TangentFrame disc = tangent_frame(from.to_light);
  return {middle, disc.u * radius, disc.v * radius};
}
// Points a shadow ray at the spot of the light that a point of the unit square picks.
GP_FN void aim_at(const Light& light, const LightFace& face, Point2 square, Ray& ray) {
  Point2 point = light.type == kRectangle ? Point2{square.x - 0.5f, square.y - 0.5f} : on_disc(square);
  Vec3 offset = face.middle + face.u * point.x + face.v * point.y;
  Float inverse_length = rsqrt(max(length2(offset), kTiny));
  ray.direction = offset * inverse_length;
  if (!light.is_distant) ray.t_max = length2(offset) * inverse_length * kShortOfLight;
}

GP_FN Ray shadow_ray(const Surface& surface, const Incidence& from) {
  Float t_max = from.distance * kShortOfLight - 4.f * magnitude(surface.clearance);
  return {surface.point + surface.clearance, from.to_light, 0.f, t_max};
}

// Returns the light that passes along shadow rays from the primitives `from`. `FastPaths` is the launcher's:
// it has a fast path for the shadows of spheres on spheres.
template <class FastPaths>
GP_FN Vec3 light_along(const Job& job, FastPaths& fast_paths, const Ray& ray, Mask live, Int from, int light,
                       Mask has_shaft) {
  if (uses(job, kGlass)) {
    Vec3 passed = glass_transmittance(job, ray, live);
    return passed * transmittance(job, ray, largest(passed) > 0.f);
  }
  live &= !fast_paths.in_sphere_shadow(job, ray, live, from, light, has_shaft);
  if (uses(job, kNonSpheres)) live = unoccluded_by_non_spheres(job, ray, live);
  return grey(transmittance(job, ray, live));
}

// Traces shadow rays to an extended light. With `skips_occluders`, only to what the estimates do not see.
template <class FastPaths>
GP_CALL Vec3 visible_share(const Job& job, FastPaths& fast_paths, const Surface& surface, int index,
                           const Incidence& from, const Sample& sample, Mask has_shaft, Mask facing,
                           bool skips_occluders) {
  const Light& light = job.lights[index];
  Ray ray = shadow_ray(surface, from);
  LightFace face = face_of(light, from);
  Point2 shift = pixel_shift(job, sample, kFirstLightDimension + index);
  int first = first_ray_of(job, sample, job.light_rays);
  int rays = rays_for(job, sample, job.light_rays);
  Vec3 sum = grey(0.f);
  GP_NO_UNROLL
  for (int n = first; n < first + rays; n++) {
    aim_at(light, face, shifted(nth_point(job, n), shift), ray);
    Mask live = facing & (dot(ray.direction, surface.normal) > 0.f);
    if (skips_occluders) {
      Mask is_unoccluded = unoccluded_by_traced_bvhs(job, ray, unoccluded_by_planes(job, ray, live));
      sum += grey(
          select(facing & !live, Float(1.f), transmittance(job, ray, is_unoccluded, kTracedBvhsAndPlanes)));
    } else {
      sum += light_along(job, fast_paths, ray, live, surface.primitive, index, has_shaft);
    }
  }
  return sum * (1.f / rays);
}

// Returns the share of a light that reaches each point, for each colour; 0 where it is not `facing`.
template <class FastPaths>
GP_FN Vec3 visibility(const Job& job, FastPaths& fast_paths, const Surface& surface, int index,
                      const Incidence& from, const Sample& sample, bool use_shafts, Mask facing) {
  const Light& light = job.lights[index];
  if (!light.casts_shadows) return keep(facing, grey(1.f));
  Mask has_shaft = surface.entering & is_kind(job, kSphere, surface.primitive) & all_lanes(use_shafts);
  if (uses(job, kFragments) || (uses(job, kEffects) && light.type != kPoint)) {
    Mask estimated = facing & all_lanes(light.fan) & can_be_estimated(job, surface);
    Vec3 visible = grey(0.f);
    if (any(estimated)) visible = grey(estimated_light(job, fast_paths, light.fan, surface, estimated));
    Mask lit = visible.x > 0.f;
    Mask traced = facing & !estimated;
    if (any(lit) && (has_traced_bvhs(job) || (uses(job, kNonSpheres) && count_of(job, kPlane) > 0)))
      visible = visible * visible_share(job, fast_paths, surface, index, from, sample, has_shaft, lit, true);
    if (any(traced))
      visible += visible_share(job, fast_paths, surface, index, from, sample, has_shaft, traced, false);
    return visible;
  }
  return light_along(job, fast_paths, shadow_ray(surface, from), facing, surface.primitive, index, has_shaft);
}

}  // namespace GP_ISA
