// The rays that leave the camera, and the beams around them.
#pragma once
#include "beam.h"
#include "sampling.h"

namespace GP_ISA {

// `position` is in pixels from the picture's top left corner; `lens` is on the unit disc.
GP_FN Ray eye_ray(const Job& job, Point2 position, Point2 lens, bool has_lens) {
  const View& view = job.view;
  Vec3 aside =
      vec3(view.right) * (position.x - 0.5f * job.width) + vec3(view.up) * (0.5f * job.height - position.y);
  Vec3 origin = vec3(view.origin) + aside * view.origin_step;
  Vec3 direction = vec3(view.forward) + aside * view.direction_step;
  if (has_lens) {
    Vec3 on_lens = (vec3(view.right) * lens.x + vec3(view.up) * lens.y) * view.lens_radius;
    origin += on_lens * (1.f - view.shift / view.focus);
    direction = direction - on_lens * (1.f / view.focus);
  }
  Float inverse_length = rsqrt(length2(direction));
  return {origin, direction * inverse_length, length2(direction) * inverse_length * -view.shift, kFar};
}

GP_FN bool has_lens(const Job& job) { return uses(job, kEffects) && job.view.lens_radius > 0.f; }

// Returns a beam that holds every pinhole ray within `pixels` of `position`.
GP_FN Beam eye_beam(const Job& job, Point2 position, float pixels) {
  const View& view = job.view;
  Ray axis = eye_ray(job, position, {0.f, 0.f}, false);
  float angle = pixels * view.direction_step;
  // This is at least tan(asin(angle)), since packing/planning.py keeps the angle below 0.5.
  float slope = angle * (1.f + angle * angle);
  Float radius = view.direction_step > 0.f ? -axis.t_min * slope : Float(pixels * view.origin_step);
  return {axis, fma(magnitude(axis.origin), 0x1p-21f, radius), slope};
}

// Returns the depth of a ray's point along the view, from the plane of View::origin.
GP_FN Float depth_of(const Job& job, const Ray& ray, Float t) {
  return t * dot(ray.direction, vec3(job.view.forward));
}

}  // namespace GP_ISA
