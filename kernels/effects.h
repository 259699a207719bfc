// What happens to a sample after it is shaded: the ground's shadow, the depth cue and outlines.
#pragma once
#include "ambient.h"
#include "camera.h"
#include "pixel.h"

namespace GP_ISA {

// An outline probe is an eye ray beside a sample. With a ring of 8, a line's width varies by under 8%.
constexpr int kOutlineProbes = 8;

// Returns the share of its light that the ground loses, where eye rays that missed all else hit it.
template <class FastPaths>
GP_CALL Float ground_shadow(const Job& job, FastPaths& fast_paths, const Ray& ray, const Sample& sample,
                            Mask missed) {
  const Effects& effects = job.effects;
  Vec3 up = vec3(effects.ground_normal);
  Float descent = -dot(ray.direction, up);
  Float t = (dot(ray.origin, up) - effects.ground_level) / descent;
  Mask live = missed & (descent > 1e-6f) & (t > ray.t_min);
  if (!any(live)) return 0.f;
  Surface ground{keep(live, ray.origin + ray.direction * t), up, grey(0.f), live,
                 Int(number_of(job, kGround, 0))};

  Float possible = effects.ground_ambient;
  Float received = possible;
  if (effects.ambient_rays) received = received * surroundings(job, fast_paths, ground, sample, 0, live).open;
  GP_NO_UNROLL
  for (int index = 0; index < job.light_count; index++) {
    Incidence from = incidence(job.lights[index], ground.point);
    Float cos_theta = max(dot(up, from.to_light), 0.f);
    Vec3 light = vec3(job.lights[index].color) * (cos_theta * from.attenuation);
    Vec3 visible = visibility(job, fast_paths, ground, index, from, sample, false, live & (cos_theta > 0.f));
    possible += dot(light, grey(1.f / 3));
    received += dot(light * visible, grey(1.f / 3));
  }
  return keep(live, effects.ground_strength * (possible - received) / max(possible, kTiny));
}

GP_FN Vec3 with_depth_cue(const Job& job, Vec3 color, Float depth) {
  const Effects& effects = job.effects;
  Float behind = clamp((depth - effects.depth_cue_start) * effects.depth_cue_rate, 0.f, 1.f);
  return mix(color, vec3(effects.depth_cue_color), behind * effects.depth_cue_strength);
}

// Returns a probe's offset, in pixels. Each sample rotates the ring a little, which evens out the line.
GP_FN Point2 outline_probe(const Job& job, Float phase, int probe) {
  Point2 rim = on_circle((phase + float(probe)) * (1.f / kOutlineProbes));
  return {rim.x * job.effects.outline_width, rim.y * job.effects.outline_width};
}

// Tests whether a probe shows something that stands well in front of the sample's own hit.
GP_FN Mask is_outlined(const Job& job, const Ray& hit_ray, const Hit& hit, Vec3 hit_normal, const Ray& ray,
                       const Hit& probe) {
  float gap = job.effects.outline_gap;
  Mask other = (probe.primitive >= Int(0)) & (probe.primitive != hit.primitive);
  Mask nearer = depth_of(job, ray, probe.t) < depth_of(job, hit_ray, hit.t) - gap;
  // A flat surface seen at a slant is nearer too, but does not rise out of its own plane.
  Vec3 step = ray.origin + ray.direction * probe.t - (hit_ray.origin + hit_ray.direction * hit.t);
  return other & ((hit.primitive < Int(0)) | (nearer & (abs(dot(step, hit_normal)) > 0.1f * gap)));
}

}  // namespace GP_ISA
