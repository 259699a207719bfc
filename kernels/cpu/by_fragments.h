// Renders a block of tiles by fragments. They are sorted by primitive first, so that the lanes of a packet
// mostly lie on one sphere, and share its neighbours.
#pragma once
#include "fast_paths.h"

namespace GP_ISA {

// Calls `emit(primitive, count, x, y, z)` for each primitive that some of the `samples` hit, with their mean
// point; -1 is for those that hit nothing. `ray_of(group)` gives their rays.
template <class RayOf, class Emit>
GP_FN void for_fragments(RayOf ray_of, const Hit* hits, unsigned samples, Emit emit) {
  while (samples) {
    int first = lowest_bit(samples);
    int primitive = get(hits[first / kLanes].primitive, first % kLanes);
    int members = 0;
    Vec3 sum = grey(0.f);
    for (int group = 0; group < kGroups; group++) {
      Mask same = in_group(samples, group) & (hits[group].primitive == Int(primitive));
      const Ray& ray = ray_of(group);
      sum += keep(same, ray.origin + ray.direction * hits[group].t);
      samples &= ~(bits(same) << group * kLanes);
      members += count(same);
    }
    float share = primitive < 0 ? 0.f : 1.f / members;
    emit(primitive, members, sum_lanes(sum.x) * share, sum_lanes(sum.y) * share, sum_lanes(sum.z) * share);
  }
}

class FragmentRenderer {
 public:
  static constexpr int kWidthInPixels = 64;
  static constexpr int kHeightInPixels = 64;

  GP_FN void render(const Job& job, FastPaths& fast_paths, int left, int top) {
    left_ = left;
    top_ = top;
    memset(sums_, 0, sizeof sums_);
    for (int first = 0; first < job.samples && !fast_paths.is_cancelled(); first += kRoundSamples) {
      count_ = buckets_ = 0;
      memset(bucket_of_, 0xff, sizeof bucket_of_);
      for_tiles(job, [&](const Tile& tile) {
        if (!fast_paths.is_cancelled()) gather_fragments(job, fast_paths, tile, first);
      });
      shade(job, fast_paths, first / kRoundSamples);
    }
    for_tiles(job, [&](const Tile& tile) {
      for (int packet = 0; packet < kPackets; packet++) {
        auto mean = [&](int channel) {
          return load(sums_[channel] + index_of(tile, packet)) * (1.f / job.samples);
        };
        // Whatever has not been counted is background.
        Vec3 color =
            Vec3{mean(0), mean(1), mean(2)} + vec3(job.first_background) * max(1.f - mean(kCounted), 0.f);
        write_color(job, tile.footprint(job, packet), {color, mean(3)});
      }
    });
  }

 private:
  static constexpr int kPixels = kWidthInPixels * kHeightInPixels;
  static constexpr int kHashBits = 13;
  static constexpr int kBuckets = 1 << kHashBits;
  static constexpr int kCounted = 4;
  struct Fragment {
    float point[3];
    int primitive;
    short index;  // of its pixel in sums_
    short samples;
    unsigned char x, y;
    short bucket;
  };

  template <class Visit>
  GP_FN void for_tiles(const Job& job, Visit visit) {
    Tile tile;
    for (tile.top = top_; tile.top < top_ + kHeightInPixels && tile.top < job.bottom; tile.top += kTileHeight)
      for (tile.left = left_; tile.left < left_ + kWidthInPixels && tile.left < job.right;
           tile.left += kTileWidth)
        visit(tile);
  }
  GP_FN int index_of(const Tile& tile, int packet) const {
    return (tile.top - top_) * kWidthInPixels + (tile.left - left_) * kTileHeight + packet * kLanes;
  }
  // Buckets are numbered as they turn up, so that neighbours stay together. Two primitives may share one.
  GP_FN int bucket_for(int primitive) {
    short& bucket = bucket_of_[unsigned(primitive) * 0x9e3779b1u >> (32 - kHashBits)];
    if (bucket < 0) {
      bucket_ends_[buckets_] = 0;
      bucket = short(buckets_++);
    }
    return bucket;
  }
  GP_FN void add(int index, float samples, float red, float green, float blue, float alpha) {
    sums_[0][index] += red * samples;
    sums_[1][index] += green * samples;
    sums_[2][index] += blue * samples;
    sums_[3][index] += alpha * samples;
    sums_[kCounted][index] += samples;
  }

  __attribute__((noinline)) void gather_fragments(const Job& job, FastPaths& fast_paths, const Tile& tile,
                                                  int first) {
    coverage_.trace(job, tile.left, tile.top, first, kNoProbe);
    unsigned short outlined[kPackets][kLanes] = {};
    bool has_outlines = job.effects.outline_width > 0.f;
    bool has_ground = job.effects.ground_strength > 0.f;
    if (has_outlines) find_outlines(job, tile, first, outlined);
    unsigned all = round_samples(job, first);
    for (int packet = 0; packet < kPackets; packet++) {
      unsigned inside = bits(tile.footprint(job, packet).inside);
      fast_paths.counts[kEyeRays] += __builtin_popcount(inside) * __builtin_popcount(all);
      for (int lane : Lanes{has_ground ? inside : inside & coverage_.opened(packet)}) {
        const Coverage::Pixel& pixel = coverage_.pixel(job, packet, lane);
        int index = index_of(tile, packet) + lane;
        int x = tile.x(packet) - left_ + lane % kPacketWidth;
        int y = tile.y(packet) - top_ + lane / kPacketWidth;
        for (int group = 0; group < kGroups && job.counts; group++)
          fast_paths.count_rays(job, kEyeHits,
                                in_group(all, group) & (pixel.hits[group].primitive >= Int(0)));
        if (unsigned inked = all & outlined[packet][lane]) {
          const float* ink = job.effects.outline_color;
          add(index, __builtin_popcount(inked), ink[0], ink[1], ink[2], 1.f);
        }
        for_fragments([&](int group) -> const Ray& { return pixel.rays[group]; }, pixel.hits,
                      all & ~outlined[packet][lane],
                      [&](int primitive, int samples, float px, float py, float pz) {
                        int bucket = bucket_for(primitive);
                        bool is_shaded = primitive >= 0 || has_ground;
                        fragments_[count_] = {{px, py, pz},
                                              primitive,
                                              short(index),
                                              short(samples),
                                              static_cast<unsigned char>(x),
                                              static_cast<unsigned char>(y),
                                              short(bucket)};
                        count_ += is_shaded;
                        bucket_ends_[bucket] += is_shaded;
                      });
      }
    }
  }

  __attribute__((noinline)) void find_outlines(const Job& job, const Tile& tile, int first,
                                               unsigned short (*outlined)[kLanes]) {
    unsigned has_normals[kPackets] = {};
    for (int probe = 0; probe < kOutlineProbes; probe++) {
      probes_.trace(job, tile.left, tile.top, first, probe);
      for (int packet = 0; packet < kPackets; packet++) {
        for (int lane : Lanes{probes_.opened(packet)}) {
          const Coverage::Pixel& sampled = coverage_.pixel(job, packet, lane);
          const Coverage::Pixel& probed = probes_.pixel(job, packet, lane);
          for (int group = 0; group < kGroups; group++) {
            Vec3& normal = normals_[packet][lane][group];
            if (!(has_normals[packet] >> lane & 1))
              normal = normal_for_outline(job, sampled.rays[group], sampled.hits[group]);
            Mask is_inked = is_outlined(job, sampled.rays[group], sampled.hits[group], normal,
                                        probed.rays[group], probed.hits[group]);
            outlined[packet][lane] |= bits(is_inked) << group * kLanes;
          }
        }
        has_normals[packet] |= probes_.opened(packet);
      }
    }
  }

  __attribute__((noinline)) void shade(const Job& job, FastPaths& fast_paths, int round) {
    if (!count_) return;
    for (int bucket = 1; bucket < buckets_; bucket++) bucket_ends_[bucket] += bucket_ends_[bucket - 1];
    for (int n = count_; n-- > 0;) order_[--bucket_ends_[fragments_[n].bucket]] = n;
    for (int at = 0; at < count_ && !fast_paths.is_cancelled(); at += kLanes) {
      int lanes = count_ - at < kLanes ? count_ - at : kLanes;
      Vec3 point;
      Int primitive;
      Sample sample;
      for (int lane = 0; lane < kLanes; lane++) {
        const Fragment& fragment = fragments_[order_[at + (lane < lanes ? lane : 0)]];
        set(point.x, lane, fragment.point[0]);
        set(point.y, lane, fragment.point[1]);
        set(point.z, lane, fragment.point[2]);
        set(primitive, lane, fragment.primitive);
        set(sample.area, lane,
            fragment.samples * (1.f / __builtin_popcount(round_samples(job, round * kRoundSamples))));
        set(sample.x, lane, left_ + fragment.x);
        set(sample.y, lane, top_ + fragment.y);
      }
      sample.number = round;
      Rgba seen = shade_fragments(job, fast_paths, point, primitive, sample, lane_index() < Int(lanes));
      for (int lane = 0; lane < lanes; lane++) {
        const Fragment& fragment = fragments_[order_[at + lane]];
        add(fragment.index, fragment.samples, get(seen.color.x, lane), get(seen.color.y, lane),
            get(seen.color.z, lane), get(seen.alpha, lane));
      }
    }
  }

  Coverage coverage_, probes_;
  Vec3 normals_[kPackets][kLanes][kGroups];
  float sums_[5][kPixels];  // red, green, blue, alpha, and the samples that they count
  int bucket_ends_[kBuckets];
  int order_[kPixels * kRoundSamples];
  Fragment fragments_[kPixels * kRoundSamples + 1];
  short bucket_of_[kBuckets];
  int left_, top_, count_, buckets_;
};

}  // namespace GP_ISA
