// The CPU's way to find what the samples of a tile's pixels hit. One traversal of each BVH serves the tile. A
// primitive then intersects the beams of the packets, those of the pixels in the packets that it touches, and
// last the samples.
#pragma once
#include "../fragments.h"

namespace GP_ISA {

constexpr int kTileWidth = kTileSide * kPacketWidth;
constexpr int kTileHeight = kTileSide * kPacketHeight;
// Half the distance between the centres of opposite corner pixels, rounded up, for 4, 8 and 16 lanes.
constexpr float kPacketRadii[] = {1.51f, 1.59f, 2.13f};
constexpr float kTileRadii[] = {7.66f, 8.29f, 10.62f};
constexpr float kPacketRadius = kPacketRadii[kLanes / 8];
constexpr float kTileRadius = kTileRadii[kLanes / 8];
constexpr int kGroups = kRoundSamples / kLanes;  // of a round's samples
constexpr int kPacketGroups = kPackets / kLanes;

GP_FN Mask in_group(unsigned samples, int group) {
  return from_bits(samples >> group * kLanes & (~0u >> (32 - kLanes)));
}

// Returns the middles of one group of a tile's packets, in pixels from the tile's corner.
GP_FN Point2 packet_middles(int group) {
  Int packet = lane_index() + group * kLanes;
  return {(to_float(packet & Int(3)) + 0.5f) * float(kPacketWidth),
          (to_float(packet >> 2) + 0.5f) * float(kPacketHeight)};
}

class Coverage {
 public:
  struct Pixel {
    Ray rays[kGroups];
    Hit hits[kGroups];
  };

  // Traces the round of samples from `first` on, or one of their outline probes.
  __attribute__((noinline)) void trace(const Job& job, int left, int top, int first, int probe) {
    left_ = left;
    top_ = top;
    first_ = first;
    opened_packets_ = 0;
    for (int group = 0; group < kGroups; group++)
      positions_[group] = sample_positions(job, first + group * kLanes, probe);
    memset(opened_, 0, sizeof opened_);
    if (!job.use_beams || count_of(job, kPlane) > 0) trace_every_pixel(job);
    if (!job.use_beams) return;

    constexpr float kHalfPixel = 0.71f;  // along its diagonal
    constexpr float kHalfArc = 0.4f;     // of the arc on which one probe's samples lie
    Point2 aside = probe == kNoProbe ? Point2{0.f, 0.f} : outline_probe(job, 0.5f, probe);
    corner_ = {aside.x + float(left), aside.y + float(top)};
    spread_ = kHalfPixel + (probe == kNoProbe ? 0.f : kHalfArc * job.effects.outline_width);
    whole_ =
        eye_beam(job, {corner_.x + 0.5f * kTileWidth, corner_.y + 0.5f * kTileHeight}, kTileRadius + spread_);
    for (int group = 0; group < kPacketGroups; group++) {
      Point2 middle = packet_middles(group);
      packets_[group] = eye_beam(job, {corner_.x + middle.x, corner_.y + middle.y}, kPacketRadius + spread_);
    }
    reach_ = kFar;
    if (has_lens(job)) {
      trace_bvhs<true>(job);
    } else {
      trace_bvhs<false>(job);
    }
  }

  // Returns the pixels of a packet that may have hit something, as bits. The others have no Pixel.
  GP_FN unsigned opened(int packet) const { return opened_[packet]; }
  GP_FN Pixel& pixel(const Job& job, int packet, int lane) {
    Pixel& pixel = pixels_[packet][lane];
    if (!(opened_[packet] >> lane & 1)) {
      opened_[packet] |= 1u << lane;
      int x = left_ + packet % kTileSide * kPacketWidth + lane % kPacketWidth;
      int y = top_ + packet / kTileSide * kPacketHeight + lane / kPacketWidth;
      for (int group = 0; group < kGroups; group++) {
        pixel.rays[group] = sample_rays(job, x, y, first_ + group * kLanes, positions_[group]);
        pixel.hits[group] = {kFar, -1};
      }
    }
    return pixel;
  }

 private:
  // Traces what beams cannot find: planes, and everything in a very wide view.
  __attribute__((noinline)) void trace_every_pixel(const Job& job) {
    for (int n = 0; n < kPackets * kLanes; n++) {
      Pixel& samples = pixel(job, n / kLanes, n % kLanes);
      for (int group = 0; group < kGroups; group++) {
        if (job.use_beams) {
          find_nearer_plane(job, samples.rays[group], all_lanes(true), samples.hits[group]);
        } else {
          samples.hits[group] =
              nearest(job, samples.rays[group], in_group(round_samples(job, first_), group));
        }
      }
    }
  }

  template <bool kHasLens>
  GP_FN void trace_bvhs(const Job& job) {
    trace_bvh<SphereLanes, kHasLens>(job, job.bvhs.opaque[kSphere]);
    for_non_sphere_bvhs(job,
                        [&](auto type, const Bvh& bvh) { trace_bvh<decltype(type), kHasLens>(job, bvh); });
  }

  // How far a lens's rays stray from the pinhole's, at most, between two distances along it.
  static GP_FN Float blur(const Job& job, const Ray& axis, Float nearest, Float farthest) {
    const View& view = job.view;
    auto off_focus = [&](Float t) { return abs(depth_of(job, axis, t) + (view.shift - view.focus)); };
    return (max(off_focus(nearest), off_focus(farthest)) * (1.f + 16.f * view.direction_step)) *
               (view.lens_radius / view.focus) +
           view.lens_radius * 16.f * view.direction_step;
  }

  // Tests a beam against primitives. It may say yes wrongly, but never no.
  template <bool kHasLens, class Primitive>
  static GP_FN Mask may_touch(const Job& job, const Beam& beam, const Primitive& geometry) {
    Silhouette seen = silhouette(beam.axis, geometry);
    Float rounding = abs(seen.farthest) * 0x1p-20f;
    Float width = fma(beam.slope, seen.farthest, fma(seen.radius, 1.001f, beam.radius + rounding));
    if (kHasLens) width += blur(job, beam.axis, seen.nearest, seen.farthest);
    Float slack = kHasLens ? rounding + job.view.lens_radius : rounding;
    return (seen.miss2 < width * width) & (seen.farthest + slack > beam.axis.t_min) &
           (seen.nearest - slack < beam.axis.t_max);
  }

  template <class Primitive, bool kHasLens>
  __attribute__((noinline)) void trace_bvh(const Job& job, const Bvh& bvh) {
    if (!bvh.nodes) return;
    Float radius = whole_.radius;
    if (kHasLens) {
      Silhouette all = silhouette(whole_.axis, SphereLanes{vec3(bvh.center), bvh.radius});
      radius += blur(job, whole_.axis, all.nearest, all.farthest);
    }
    BoxTest<true> box_test(slabs_of(whole_.axis, radius, whole_.slope), get(whole_.axis.t_min, 0), 0);
    traverse<Primitive, kNearestFirst>(bvh, box_test, reach_, [&](const Leaf<Primitive>& leaf) {
      unsigned changed = 0;
      for (int slot : Lanes{bits(may_touch<kHasLens>(job, whole_, primitives_in(leaf, 0)))}) {
        const Primitive geometry = primitive_in(leaf, slot);
        unsigned touched = 0;
        for (int group = 0; group < kPacketGroups; group++)
          touched |= bits(may_touch<kHasLens>(job, packets_[group], geometry)) << group * kLanes;
        for (int packet : Lanes{touched}) {
          unsigned pixels = bits(may_touch<kHasLens>(job, pixel_beams(job, packet), geometry));
          changed |= unsigned(pixels != 0) << packet;
          for (int lane : Lanes{pixels})
            intersect_pixel(job, bvh, packet, lane, geometry, leaf.primitive[slot]);
        }
      }
      if (changed) shorten_beams(job, changed);
      return false;
    });
  }

  GP_FN const Beam& pixel_beams(const Job& job, int packet) {
    if (!(opened_packets_ >> packet & 1)) {
      opened_packets_ |= 1u << packet;
      Float x = to_float((lane_index() & Int(kPacketWidth - 1)) + packet % kTileSide * kPacketWidth);
      Float y = to_float((lane_index() >> 2) + packet / kTileSide * kPacketHeight);
      beams_[packet] = eye_beam(job, {corner_.x + x + 0.5f, corner_.y + y + 0.5f}, spread_);
    }
    return beams_[packet];
  }

  template <class Primitive>
  GP_FN void intersect_pixel(const Job& job, const Bvh& bvh, int packet, int lane, const Primitive& geometry,
                             int primitive) {
    Pixel& samples = pixel(job, packet, lane);
    Float farthest = -kFar;
    GP_UNROLL
    for (int group = 0; group < kGroups; group++) {
      const Ray& ray = samples.rays[group];
      Crossings crossings{kFar, kFar};
      Mask crossed = intersect_all(bvh, ray, geometry, crossings);
      take_nearer(samples.hits[group], crossed, first_after(crossings, ray.t_min), primitive);
      farthest = max(farthest, samples.hits[group].t);
    }
    // Distances along a ray and along a beam's axis differ by less than twice the beam's radius.
    Beam& beams = beams_[packet];
    beams.axis.t_max = select(only_lane(lane), fma(beams.radius, 2.f, max_lane(farthest)), beams.axis.t_max);
  }

  // A branch on whether any sample intersects a sphere would often be guessed wrong.
  static GP_FN Mask intersect_all(const Bvh&, const Ray& ray, const SphereLanes& sphere,
                                  Crossings& crossings) {
    Approach nearest = approach(ray, sphere);
    crossings = crossings_of(nearest);
    return nearest.gap2 > 0.f;
  }
  template <class Primitive>
  static GP_FN Mask intersect_all(const Bvh& bvh, const Ray& ray, const Primitive& geometry,
                                  Crossings& crossings) {
    return intersect(bvh, ray, geometry, crossings);
  }

  GP_FN void shorten_beams(const Job& job, unsigned changed) {
    for (int packet : Lanes{changed}) {
      Beam& beams = packets_[packet / kLanes];
      Float farthest = fma(beams.radius, 2.f, max_lane(beams_[packet].axis.t_max));
      beams.axis.t_max = select(only_lane(packet % kLanes), farthest, beams.axis.t_max);
    }
    Float farthest = -kFar;
    for (const Beam& beams : packets_) farthest = max(farthest, beams.axis.t_max);
    whole_.axis.t_max = fma(whole_.radius, 2.f, max_lane(farthest));
    reach_ = get(whole_.axis.t_max, 0) + job.view.lens_radius;
  }

  Pixel pixels_[kPackets][kLanes];
  Beam whole_;
  Beam packets_[kPacketGroups];
  Beam beams_[kPackets];
  Point2 positions_[kGroups];
  Point2 corner_;
  unsigned opened_[kPackets];
  unsigned opened_packets_;
  int left_, top_, first_;
  float spread_, reach_;
};

}  // namespace GP_ISA
