// A warp renders a tile of 8 by 8 pixels by fragments. Its threads are first pixels, which list the spheres
// in their beams; then the samples of two pixels at a time; and, whenever 32 are waiting, fragments.
#pragma once
#include "../fragments.h"
#include "fast_paths.h"

namespace GP_ISA {

constexpr int kWarp = 32;
constexpr int kWarpTileSide = 8;
constexpr int kWarpTilePixels = kWarpTileSide * kWarpTileSide;
constexpr unsigned kAllThreads = ~0u;

using PixelList = SphereList<31>;

// Stands in for the FastPaths once the light that reaches a point has been found.
struct KnownLight : NoFastPaths {
  float shares[1 + kMaxLightFans];  // for each fan
};

// Samples of one pixel on one primitive. Once it is shaded, it holds what it adds to the pixel.
struct Fragment {
  union {
    struct {
      Vec3 point;
      int primitive;
    } hit;
    Rgba added;
  };
  short pixel, samples;
};

// A warp's shared memory. It is small enough for twenty warps on a processor.
struct WarpMemory {
  struct ShadingState {
    Surface surface;
    KnownLight known;
  };
  PixelList lists[2];  // of the pixels whose samples are being traced
  ShadingState state[kWarp];
  Fragment waiting[2 * kWarp];  // a ring
  Rgba sums[kWarpTilePixels];   // less what the background would have given
};

GP_CALL Hit trace_sample(const Job& job, const PixelList& list, const Ray& ray) {
  Hit hit{kFar, -1};
  find_nearest_sphere(job, list.spheres, list.size, ray, hit);
  if (uses(job, kNonSpheres)) find_nearer_non_sphere(job, ray, true, hit);
  return hit;
}

GP_FN bool has_outlines(const Job& job) { return uses(job, kExtras) && job.effects.outline_width > 0.f; }

GP_CALL bool is_inked(const Job& job, const PixelList& list, int x, int y, int number, const Ray& ray,
                      const Hit& hit) {
  Vec3 normal = normal_for_outline(job, ray, hit);
  GP_NO_UNROLL
  for (int probe = 0; probe < kOutlineProbes; probe++) {
    Ray aside = sample_rays(job, x, y, number, sample_positions(job, number, probe));
    if (is_outlined(job, ray, hit, normal, aside, trace_sample(job, list, aside))) return true;
  }
  return false;
}

// Where a fragment is the only point to be shaded, what light reaches it is found first, while few registers
// are in use. Every light that casts shadows has a fan.
constexpr bool kFindsLightFirst = !(GP_FEATURES & (kBounces | kExtras));

GP_FN Surroundings surroundings(const Job&, KnownLight& known, const Surface&, const Sample&, int, bool) {
  return {known.shares[0], grey(0.f)};
}
GP_FN Vec3 visibility(const Job& job, KnownLight& known, const Surface&, int index, const Incidence&,
                      const Sample&, bool, bool facing) {
  int fan = job.lights[index].fan;
  return keep(facing, grey(fan ? known.shares[fan] : 1.f));
}

// Keeps the compiler from holding in registers what is also in shared memory.
GP_FN void read_memory_anew() { asm volatile("" ::: "memory"); }

GP_FN Rgba shade_fragment(const Job& job, WarpMemory::ShadingState& state, const Fragment& fragment,
                          const Sample& sample) {
  FastPaths fast_paths{};
  if constexpr (!kFindsLightFirst)
    return shade_fragments(job, fast_paths, fragment.hit.point, fragment.hit.primitive, sample, true);
  Ray ray;
  Hit hit = fragment_hit(job, fragment.hit.point, fragment.hit.primitive, sample, ray);
  state.surface = surface_at(job, ray, hit, true);
  const Surface& surface = state.surface;
  KnownLight& known = state.known;
  read_memory_anew();
  if (job.effects.ambient_rays)
    known.shares[0] = surroundings(job, fast_paths, surface, sample, 0, true).open;
  GP_NO_UNROLL
  for (int index = 0; index < job.light_count; index++) {
    const Light& light = job.lights[index];
    Incidence from{vec3(light.position), kFar, 1.f};
    if (light.fan && dot(surface.normal, from.to_light) > 0.f)
      known.shares[light.fan] = visibility(job, fast_paths, surface, index, from, sample, false, true).x;
  }
  read_memory_anew();
  return shade_fragments(job, known, fragment.hit.point, fragment.hit.primitive, sample, true);
}

// Sums a value over the 16 threads of one pixel.
GP_FN float sum_over_pixel(float value) {
  GP_UNROLL
  for (int by = kRoundSamples / 2; by; by /= 2) value += __shfl_xor_sync(kAllThreads, value, by);
  return value;
}

class FragmentWarp {
 public:
  GP_FN FragmentWarp(const Job& job, WarpMemory& work, int left, int top)
      : job_(job), work_(work), left_(left), top_(top) {}

  GP_FN void render() {
    for (int pixel = thread(); pixel < kWarpTilePixels; pixel += kWarp) work_.sums[pixel] = {grey(0.f), 0.f};
    GP_NO_UNROLL
    for (int first = 0; first < job_.samples; first += kRoundSamples) {
      // One loop, so that there is one copy of the code that shades.
      unsigned pixels = 0;
      PixelList list;
      for (int half = 0; pixels || half < kWarpTilePixels || added_ != shaded_;) {
        if (added_ - shaded_ >= kWarp || (!pixels && half == kWarpTilePixels)) {
          shade(first);
        } else if (pixels) {
          add_fragments(half - kWarp, pixels, first, list);
        } else {
          pixels = list_pixels(half, first, list);
          half += kWarp;
        }
      }
    }
    __syncwarp();
    for (int pixel = thread(); pixel < kWarpTilePixels; pixel += kWarp) {
      Rgba sum = work_.sums[pixel];
      if (is_inside(pixel))
        write_color(job_, {x_of(pixel), y_of(pixel), true},
                    {sum.color + vec3(job_.first_background), sum.alpha});
    }
  }

 private:
  static constexpr int kInk = -2;  // in place of a primitive

  static GP_FN int thread() { return threadIdx.x % kWarp; }
  GP_FN int x_of(int pixel) const { return left_ + pixel % kWarpTileSide; }
  GP_FN int y_of(int pixel) const { return top_ + pixel / kWarpTileSide; }
  GP_FN bool is_inside(int pixel) const { return x_of(pixel) < job_.right && y_of(pixel) < job_.bottom; }
  GP_FN bool has_ground() const { return uses(job_, kExtras) && job_.effects.ground_strength > 0.f; }

  // Returns those of the 32 pixels from `half` on that may show anything.
  GP_FN unsigned list_pixels(int half, int first, PixelList& list) {
    constexpr float kHalfPixel = 0.71f;
    int pixel = half + thread();
    list.size = -1;
    if (job_.use_beams && is_inside(pixel))
      list_beam(
          job_,
          eye_beam(job_, {x_of(pixel) + 0.5f, y_of(pixel) + 0.5f}, kHalfPixel + job_.effects.outline_width),
          list);
    if (job_.counts && is_inside(pixel))
      atomicAdd(job_.counts + kEyeRays, __popc(round_samples(job_, first)));
    return __ballot_sync(kAllThreads,
                         is_inside(pixel) && (list.size || uses(job_, kNonSpheres) || has_ground()));
  }

  // Takes the next two of the `pixels`. The first sample on each primitive adds its fragment.
  GP_FN void add_fragments(int half, unsigned& pixels, int first, const PixelList& own_list) {
    unsigned rest = pixels & (pixels - 1);
    unsigned candidates = thread() < kRoundSamples ? pixels : rest;
    __syncwarp();
    if (thread() == lowest_bit(pixels) || thread() == lowest_bit(rest))
      work_.lists[thread() != lowest_bit(pixels)] = own_list;
    __syncwarp();
    pixels = rest & (rest - 1);
    int pixel = half + lowest_bit(candidates);
    int number = first + thread() % kRoundSamples;
    int primitive = -1;
    bool is_open = candidates && number < job_.samples;
    Vec3 point = grey(0.f);
    if (is_open) {
      const PixelList& list = work_.lists[thread() / kRoundSamples];
      Ray ray = sample_rays(job_, x_of(pixel), y_of(pixel), number, sample_positions(job_, number, kNoProbe));
      Hit hit = trace_sample(job_, list, ray);
      NoFastPaths{}.count_rays(job_, kEyeHits, hit.primitive >= 0);
      primitive = has_outlines(job_) && is_inked(job_, list, x_of(pixel), y_of(pixel), number, ray, hit)
                      ? kInk
                      : hit.primitive;
      point = keep(primitive >= 0, ray.origin + ray.direction * hit.t);
      is_open = primitive != -1 || has_ground();
    }
    const unsigned same_pixel = 0xffffu << (thread() & kRoundSamples);
    Vec3 mean = grey(0.f);
    int samples = 0;
    for (unsigned open; (open = __ballot_sync(kAllThreads, is_open)) != 0;) {
      int leader = lowest_bit(open & same_pixel);
      bool is_member = (__shfl_sync(kAllThreads, primitive, leader) == primitive) & is_open;
      int members = __popc(__ballot_sync(kAllThreads, is_member) & same_pixel);
      Vec3 part = keep(is_member, point);
      Vec3 sum{sum_over_pixel(part.x), sum_over_pixel(part.y), sum_over_pixel(part.z)};
      if (thread() == leader) {
        mean = sum * (1.f / members);
        samples = members;
      }
      is_open &= !is_member;
    }
    unsigned leaders = __ballot_sync(kAllThreads, samples > 0);
    int ring_index = added_ + __popc(leaders & ((1u << thread()) - 1));
    if (samples > 0)
      work_.waiting[ring_index % (2 * kWarp)] = {{{mean, primitive}}, short(pixel), short(samples)};
    added_ += __popc(leaders);
  }

  // A pixel's fragments follow each other, and the first of them adds them all, in their order.
  GP_FN void shade(int first) {
    int count = ::min(added_ - shaded_, kWarp);
    auto fragment = [&](int n) -> auto& { return work_.waiting[(shaded_ + n) % (2 * kWarp)]; };
    __syncwarp();
    if (thread() < count) {
      Fragment& shaded = fragment(thread());
      Rgba seen{vec3(job_.effects.outline_color), 1.f};
      if (shaded.hit.primitive != kInk) {
        Sample sample{x_of(shaded.pixel), y_of(shaded.pixel), first / kRoundSamples,
                      float(shaded.samples) / __popc(round_samples(job_, first))};
        seen = shade_fragment(job_, work_.state[thread()], shaded, sample);
      }
      float share = float(shaded.samples) / job_.samples;
      shaded.added = {(seen.color - vec3(job_.first_background)) * share, seen.alpha * share};
    }
    __syncwarp();
    if (thread() < count && (thread() == 0 || fragment(thread() - 1).pixel != fragment(thread()).pixel)) {
      int pixel = fragment(thread()).pixel;
      Rgba sum = work_.sums[pixel];
      for (int n = thread(); n < count && fragment(n).pixel == pixel; n++) {
        sum = {sum.color + fragment(n).added.color, sum.alpha + fragment(n).added.alpha};
      }
      work_.sums[pixel] = sum;
    }
    __syncwarp();
    shaded_ += count;
  }

  const Job& job_;
  WarpMemory& work_;
  int left_;
  int top_;
  int added_ = 0;
  int shaded_ = 0;
};

}  // namespace GP_ISA
