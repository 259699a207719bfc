// Samples, as pure functions of seed, pixel and sample number. Every pixel uses the job's one sequence of
// points, shifted by an amount of its own.
#pragma once
#include "vector.h"

namespace GP_ISA {

struct Sample {
  Int x, y;  // the pixel
  int number;
  Float area;         // the share of its pixel that its shading stands for; 0 for a single point
  Float open = -1.f;  // the estimated openness at its first hit, where that is already known
};
struct Point2 {
  Float x, y;
};

// Each use of the sequence has a shift of its own. Light n has kFirstLightDimension + n.
enum Dimension { kLensDimension, kAmbientDimension, kFirstLightDimension };

// Returns a pixel's shift. It steps by irrational fractions of 2^32, so neighbours get very different shifts,
// which the eye averages.
GP_FN Point2 pixel_shift(const Job& job, const Sample& sample, int dimension) {
  auto fraction = [&](unsigned x_step, unsigned y_step, unsigned other_step) {
    Int start = wrapping_fma(Int(dimension), other_step, wrapping_fma(Int(job.seed), 0x2545f491u, Int(0)));
    Int turns = wrapping_fma(sample.x, x_step, wrapping_fma(sample.y, y_step, start));
    return to_float((turns >> 8) & Int(0xffffff)) * 0x1p-24f;
  };
  return {fraction(0xc13fa9a9u, 0x91e10da5u, 0xbb67ae85u), fraction(0x9e3779b9u, 0x6a09e667u, 0xa54ff53au)};
}

GP_FN Point2 shifted(Point2 point, Point2 shift) {
  Float x = point.x + shift.x;
  Float y = point.y + shift.y;
  return {x - floor(x), y - floor(y)};
}
GP_FN Point2 nth_point(const Job& job, int n) {
  return {job.sample_points[n], job.sample_points[kSamplePointCount + n]};
}
GP_FN Point2 points_from(const Job& job, int n) {
  return {load(job.sample_points + n), load(job.sample_points + kSamplePointCount + n)};
}

// Returns a sample's offset from the pixel's centre, right and down. Each sample is in the middle of its own
// row and column.
GP_FN Point2 position_in_pixel(const Job& job, Point2 point) {
  if (job.samples == 1) return {0.f, 0.f};
  Float cell = rcp(job.strata);
  return {(floor(point.x * job.strata) + 0.5f) * cell - 0.5f,
          (floor(point.y * job.strata) + 0.5f) * cell - 0.5f};
}

// The point at `turns` of a full turn on the unit circle: Taylor series of the half angle, then doubled.
GP_FN Point2 on_circle(Float turns) {
  Float half = (turns - 0.5f) * 3.14159265f;
  Float h2 = half * half;
  Float sine = half * fma(h2, fma(h2, fma(h2, fma(h2, 1.f / 362880, -1.f / 5040), 1.f / 120), -1.f / 6), 1.f);
  Float cosine = fma(
      h2, fma(h2, fma(h2, fma(h2, fma(h2, -1.f / 3628800, 1.f / 40320), -1.f / 720), 1.f / 24), -0.5f), 1.f);
  return {sine * sine - cosine * cosine, -2.f * sine * cosine};
}

GP_FN Point2 on_disc(Point2 square) {
  Point2 rim = on_circle(square.y);
  Float radius = sqrt(square.x);
  return {rim.x * radius, rim.y * radius};
}

// Returns a direction whose density is proportional to its cosine with the normal.
GP_FN Vec3 on_hemisphere(Point2 square, Vec3 normal, const TangentFrame& tangents) {
  Point2 disc = on_disc(square);
  return unit(tangents.u * disc.x + tangents.v * disc.y + normal * sqrt(1.f - square.x));
}

// Returns how many rays a sample takes: `per_sample` for the first samples, and fewer for those that only
// edges get.
GP_FN int rays_for(const Job& job, const Sample& sample, int per_sample) {
  return sample.number < job.first_samples ? per_sample : (per_sample + 3) / 4;
}
GP_FN int first_ray_of(const Job& job, const Sample& sample, int per_sample) {
  int later = sample.number - job.first_samples;
  return later < 0 ? sample.number * per_sample
                   : job.first_samples * per_sample + later * ((per_sample + 3) / 4);
}

}  // namespace GP_ISA
