// A CUDA thread's fast paths: lists of the spheres in a beam and in a shaft, and of the near occluders.
#pragma once
#include "../tile.h"

namespace GP_ISA {

// A count, negative when the spheres after it are not all there are, and then their numbers.
template <int kRoom>
struct alignas(16) SphereList {
  int size;
  int spheres[kRoom];
};
using BlockList = SphereList<63>;
using ShaftSpheres = SphereList<31>;

GP_FN SphereLanes sphere_at(const Job& job, int index) {
  float4 row = __ldg(reinterpret_cast<const float4*>(job.spheres) + index);
  return {{row.x, row.y, row.z}, row.w};
}

// Lists the spheres that the rays of an eye beam can intersect first, or gives up with a size of -1.
template <int kRoom>
GP_FN void list_beam(const Job& job, const Beam& beam, SphereList<kRoom>& list) {
  int size = 0;
  float reach = kFar;
  const Bvh& bvh = job.bvhs.opaque[kSphere];
  for_spheres_in(bvh, beam, reach, [&](const auto& leaf, int slot, bool, const Approach& nearest) {
    if (size == kRoom) {
      size = -1;
      return true;
    }
    list.spheres[size++] = leaf.primitive[slot];
    // A sphere that fills the beam, wholly in front of the camera, hides all behind its centre.
    float radius = leaf.number(3, slot);
    float spare = 0.99f * radius - fma(beam.slope, nearest.along, beam.radius);
    bool is_in_front = nearest.along - radius - 2.f * beam.radius > beam.axis.t_min;
    if (is_in_front && spare > 0.f && spare * spare + nearest.gap2 > 0.f) reach = min(reach, nearest.along);
    return false;
  });
  list.size = size;
}

// Finds a ray's nearest hit among the `spheres` of a list, or by the BVH where the list is incomplete.
GP_FN void find_nearest_sphere(const Job& job, const int* spheres, int size, const Ray& ray, Hit& hit) {
  if (size < 0) return find_nearer<SphereLanes>(job.bvhs.opaque[kSphere], ray, true, hit);
  GP_NO_UNROLL
  for (int n = 0; n < size; n++) {
    Approach nearest = approach(ray, sphere_at(job, spheres[n]));
    take_nearer(hit, nearest.gap2 > 0.f, first_after(crossings_of(nearest), ray.t_min), spheres[n]);
  }
}

// The members of FastPaths that need no lists.
struct NoFastPaths {
  int trace_length;

  GP_FN void count_rays(const Job& job, Counter counter, bool traced) const {
    if (job.counts && traced) atomicAdd(job.counts + counter, 1ull);
  }

  GP_FN bool is_cancelled() const { return false; }
};

struct FastPaths : NoFastPaths {
  const BlockList* block;
  const ShaftSpheres* shafts;
  PixelSum* sums;  // in shared memory, which spares registers

  GP_FN void trace_eye(const Job& job, Tile& tile, Point2) const {
    if (tile.live[0])
      find_nearest_sphere(job, block->spheres, job.use_beams ? block->size : -1, tile.rays[0], tile.hits[0]);
  }

  // Visits the occluders that matter. They are all found first, so that a warp's threads cover their rays
  // together.
  template <int kRays, class Matters, class Visit>
  GP_FN void for_occluders(const Job& job, int fan, int, const SphereLanes& site, Matters matters,
                           Visit visit) const {
    constexpr int kRoom = 4 * kOccluderBatch;
    float4 found[kRoom];
    found[0] = {};  // or the compiler warns that nothing is set
    for (int skipped = 0, count = 1; skipped < count; skipped += kRoom) {
      count = 0;
      find_occluders<kRays>(job, job.fans[fan], site, [&](const SphereLanes& occluder, bool) {
        if (matters(occluder) && unsigned(count++ - skipped) < kRoom)
          found[count - 1 - skipped] = {occluder.center.x, occluder.center.y, occluder.center.z,
                                        occluder.radius};
      });
      for (int at = 0, size = ::min(count - skipped, kRoom); at < size; at += kOccluderBatch) {
        auto occluder_at = [&](int n) {
          float4 row = found[at + n];
          return SphereLanes{{row.x, row.y, row.z}, row.w};
        };
        if (visit(::min(size - at, kOccluderBatch), occluder_at)) return;
      }
    }
  }

  GP_FN bool in_sphere_shadow(const Job& job, const Ray& ray, bool live, int sphere, int light,
                              bool has_shaft) const {
    if (!live) return false;
    if (has_shaft) {
      const ShaftSpheres& shaft = shafts[sphere * job.light_count + light];
      int size = shaft.size;
      GP_NO_UNROLL
      for (int n = 0; n < (size < 0 ? ~size : size); n++) {
        if (shades(ray, sphere_at(job, shaft.spheres[n]))) return true;
      }
      if (size >= 0) return false;
    }
    return occluded_by<SphereLanes>(job.bvhs.opaque[kSphere], ray, true);
  }
};

}  // namespace GP_ISA
