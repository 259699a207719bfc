// Shading once for each primitive in a pixel. A round of samples finds only what covers the pixel. The
// samples that hit one primitive make a fragment, which is shaded at their mean point. Each device gathers
// the fragments of many pixels and shades them together, in its by_fragments.h. Here lanes are one pixel's
// samples.
#pragma once
#include "tile.h"

namespace GP_ISA {

constexpr int kNoProbe = -1;

// Returns the samples of the round that starts at sample `first`, as bits.
GP_FN unsigned round_samples(const Job& job, int first) {
  return (1u << (job.samples - first < kRoundSamples ? job.samples - first : kRoundSamples)) - 1;
}

// Returns the offsets from the pixel's top left corner to the samples from `number` on, or to one of their
// outline probes.
GP_FN Point2 sample_positions(const Job& job, int number, int probe) {
  Point2 point = points_from(job, number);
  Point2 position = position_in_pixel(job, point);
  Point2 aside = probe == kNoProbe ? Point2{0.f, 0.f} : outline_probe(job, point.x, probe);
  return {position.x + aside.x + 0.5f, position.y + aside.y + 0.5f};
}

GP_FN Ray sample_rays(const Job& job, int x, int y, int number, Point2 positions) {
  Point2 lens{0.f, 0.f};
  if (has_lens(job))
    lens = on_disc(shifted(points_from(job, number), pixel_shift(job, {x, y, 0, 0.f}, kLensDimension)));
  return eye_ray(job, {positions.x + float(x), positions.y + float(y)}, lens, has_lens(job));
}

// Here lanes are fragments. Each is seen along the ray through its pixel's centre.
GP_FN Hit fragment_hit(const Job& job, Vec3 point, Int primitive, const Sample& sample, Ray& ray) {
  ray = eye_ray(job, {to_float(sample.x) + 0.5f, to_float(sample.y) + 0.5f}, {0.f, 0.f}, false);
  Float t = dot(point - ray.origin, ray.direction);
  ray.origin = select(primitive < Int(0), ray.origin, point - ray.direction * t);
  return {t, primitive};
}

template <class FastPaths>
GP_FN Rgba shade_fragments(const Job& job, FastPaths& fast_paths, Vec3 point, Int primitive,
                           const Sample& sample, Mask live) {
  Ray ray;
  Hit hit = fragment_hit(job, point, primitive, sample, ray);
  return shade_sample(job, fast_paths, ray, hit, sample, live);
}

}  // namespace GP_ISA
