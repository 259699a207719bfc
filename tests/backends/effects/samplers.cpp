// The kernels' samplers and power function, one value at a time, for test_samplers.py.
#define GP_ISA portable
#define GP_FEATURES 0
#include "light.h"

using namespace portable;

extern "C" void sample(int kind, const float* points, int seed, const int* pixels, int count, float* out) {
  Job job{};
  job.sample_points = points;
  job.seed = seed;
  Vec3 up{0.f, 0.f, 1.f};
  for (int n = 0; n < count; n++, pixels += 3, out += 3) {
    Point2 square = shifted(nth_point(job, pixels[2]), pixel_shift(job, {pixels[0], pixels[1], 0}, 1));
    Point2 disc = on_disc(square);
    Vec3 samples[] = {
        {square.x, square.y, 0.f}, {disc.x, disc.y, 0.f}, on_hemisphere(square, up, tangent_frame(up))};
    out[0] = get(samples[kind].x, 0);
    out[1] = get(samples[kind].y, 0);
    out[2] = get(samples[kind].z, 0);
  }
}

extern "C" float power(float x, float exponent) { return get(pow(Float(x), Float(exponent)), 0); }
