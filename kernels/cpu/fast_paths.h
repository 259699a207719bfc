// The CPU's fast paths: a beam for a tile's eye rays, a cache of shafts for shadows, and lists of near
// occluders.
#pragma once
#include "coverage.h"
#include "launch.h"

namespace GP_ISA {

// A thread's scratch memory holds the shafts, then the lists of occluders, and then a FragmentRenderer.
constexpr unsigned long long kShaftBytes = kScratchBytes / 2;
constexpr unsigned long long kOccluderBytes = 1 << 19;

// Each thread lists a shaft when it first needs it. Nearby pixels need the same ones.
class ShaftCache {
 public:
  struct Block {
    Vec3 center;
    Float radius;
  };
  struct Entry {
    int sphere, light, first_block;
    short size;
    char list;
    bool is_long;
  };

  GP_FN explicit ShaftCache(void* scratch) : memory_(*static_cast<Memory*>(scratch)) { forget(); }

  GP_FN Entry& find(const Job& job, int sphere, int light) {
    Entry& entry = memory_.entries[(unsigned(sphere) * unsigned(job.light_count) + light) % kEntries];
    if (entry.sphere != sphere || entry.light != light) fill(job, entry, sphere, light, false);
    return entry;
  }
  // In a crowd the nearest few spheres stop every ray, so a list is only made long once one gets past them.
  GP_FN bool lengthen(const Job& job, Entry& entry) {
    if (entry.list != kPartList || entry.is_long) return false;
    fill(job, entry, entry.sphere, entry.light, true);
    return true;
  }
  GP_FN const Block* blocks(const Entry& entry) const { return memory_.blocks + entry.first_block; }

 private:
  static constexpr int kShort = 12;
  static constexpr int kLongest = 128;
  static constexpr unsigned kEntries = 16381;  // a prime, so that rows of a lattice do not collide
  static constexpr int kBlocks = (kShaftBytes - sizeof(Entry) * kEntries) / sizeof(Block) - 1;
  struct Memory {
    Block blocks[kBlocks];
    Entry entries[kEntries];
  };
  static_assert(sizeof(Memory) <= kShaftBytes);

  GP_FN void forget() {
    memset(memory_.entries, 0xff, sizeof memory_.entries);
    used_ = 0;
  }

  __attribute__((noinline)) void fill(const Job& job, Entry& entry, int sphere, int light, bool is_long) {
    constexpr int kRoom = kLongest + 2 * kLanes;
    float found[4][kRoom];
    int size = 0;
    ShaftList list = list_shaft(job, sphere, job.lights[light], [&](const auto& leaf, int slot, Mask chosen) {
      for (int row = 0; row < 4; row++) store_chosen(found[row] + size, chosen, leaf.number(row, slot));
      size += count(chosen);
      return size >= (is_long ? kLongest : kShort);
    });
    if (list == kNoList) size = 0;
    if (used_ + kRoom / kLanes > kBlocks) forget();
    entry = {sphere, light, used_, short(size), char(list), is_long};
    for (int at = 0; at < size; at += kLanes) {
      auto row = [&](int n) { return keep(lane_index() < Int(size - at), load(found[n] + at)); };
      memory_.blocks[used_++] = {{row(0), row(1), row(2)}, row(3)};
    }
  }

  Memory& memory_;
  int used_;
};

// The occluders near a site, for one fan. A small sphere is a site again and again, so its lists are kept.
class OccluderLists {
 public:
  static constexpr int kLongest = 2048;
  struct List {
    int sphere, fan;
    int first, size, found;  // more may have been found than fit
  };

  GP_FN explicit OccluderLists(void* scratch) : memory_(*static_cast<Memory*>(scratch)) {}

  // Lists the occluders after the first `skipped`. `sphere` is the site's number, or -1.
  GP_FN List find(const Job& job, int fan, int sphere, const SphereLanes& site, int skipped) {
    if (used_ > kPool - kLongest - 2 * kLanes) forget();
    if (sphere < 0 || skipped) return fill(job, fan, site, skipped);
    List& cached = memory_.lists[(unsigned(sphere) * (1 + kMaxLightFans) + fan) % kLists];
    if (cached.sphere != sphere || cached.fan != fan) {
      cached = fill(job, fan, site, 0);
      cached.sphere = sphere;
      used_ += cached.size;
    }
    return cached;
  }
  GP_FN SphereLanes occluder(int n) const {
    return {{memory_.rows[0][n], memory_.rows[1][n], memory_.rows[2][n]}, memory_.rows[3][n]};
  }

 private:
  static constexpr unsigned kLists = 2039;
  static constexpr int kPool = 20000;  // small enough to stay in the processor's cache
  struct Memory {
    List lists[kLists];
    float rows[4][kPool + kLanes];
  };
  static_assert(sizeof(Memory) <= kOccluderBytes);

  __attribute__((noinline)) void forget() {
    memset(memory_.lists, 0xff, sizeof memory_.lists);
    used_ = 0;
  }

  __attribute__((noinline)) List fill(const Job& job, int fan, const SphereLanes& site, int skipped) {
    int found = 0;
    int first = skipped ? used_ + kLanes : used_;
    auto add = [&](const SphereLanes& occluders, Mask chosen) __attribute__((always_inline)) {
      int at = found - skipped;
      // The end of the pool takes what is not wanted.
      at = at > -kLanes && at < kLongest ? first + at : kPool;
      const Float rows[] = {occluders.center.x, occluders.center.y, occluders.center.z, occluders.radius};
      GP_UNROLL
      for (int row = 0; row < 4; row++) store_chosen(memory_.rows[row] + at, chosen, rows[row]);
      found += count(chosen);
    };
    if (fan) {
      find_occluders<kLightRays>(job, job.fans[fan], site, add);
    } else {
      find_occluders<kSkyRays>(job, job.fans[0], site, add);
    }
    return {-1, fan, first, found - skipped < kLongest ? found - skipped : kLongest, found};
  }

  Memory& memory_;
  int used_ = kPool;
};

class FastPaths {
 public:
  int trace_length = 0;
  PixelSum sums[kPackets];
  unsigned long long counts[kCounterCount] = {};

  GP_FN FastPaths(void* scratch, const Progress& progress)
      : shafts_(scratch), occluders_(static_cast<char*>(scratch) + kShaftBytes), progress_(progress) {}

  GP_FN void count_rays(const Job&, Counter counter, Mask traced) { counts[counter] += count(traced); }
  GP_FN bool is_cancelled() const { return __atomic_load_n(&progress_.is_cancelled, __ATOMIC_RELAXED); }

  GP_FN void trace_eye(const Job& job, Tile& tile, Point2 offset) {
    if (job.use_beams) return trace_beam(job, tile, offset);
    for (int packet = 0; packet < kPackets; packet++) {
      find_nearer<SphereLanes>(job.bvhs.opaque[kSphere], tile.rays[packet], tile.live[packet],
                               tile.hits[packet]);
    }
  }

  // Visits the occluders that matter. They are picked first, without a branch, so that the work on one can
  // overlap the next's.
  template <int, class Matters, class Visit>
  GP_FN void for_occluders(const Job& job, int fan, int sphere, const SphereLanes& site, Matters matters,
                           Visit visit) {
    for (int skipped = 0, found = 1; skipped < found; skipped += OccluderLists::kLongest) {
      OccluderLists::List list = occluders_.find(job, fan, sphere, site, skipped);
      found = list.found;
      int chosen[OccluderLists::kLongest];
      int count = 0;
      for (int n = list.first; n < list.first + list.size; n++) {
        chosen[count] = n;
        count += matters(occluders_.occluder(n));
      }
      for (int at = 0; at < count; at += kOccluderBatch) {
        if (visit(count - at < kOccluderBatch ? count - at : kOccluderBatch,
                  [&](int n) { return occluders_.occluder(chosen[at + n]); }))
          return;
      }
    }
  }

  GP_FN Mask in_sphere_shadow(const Job& job, const Ray& ray, Mask live, Int spheres, int light,
                              Mask has_shaft) {
    Mask occluded = all_lanes(false);
    Mask unsure = live & !has_shaft;
    for (Mask rest = live & has_shaft; any(rest);) {
      int sphere = get(spheres, first_lane(bits(rest)));
      Mask group = rest & (spheres == Int(sphere));
      rest &= !group;
      ShaftCache::Entry& entry = shafts_.find(job, sphere, light);
      do {
        Mask shaded = shaded_by(shafts_.blocks(entry), entry.size, ray, group);
        occluded |= shaded;
        group &= !shaded;
      } while (entry.list != kWholeList && any(group) && shafts_.lengthen(job, entry));
      if (entry.list != kWholeList) unsure |= group;
    }
    if (!any(unsure)) return occluded;
    return occluded | occluded_by<SphereLanes>(job.bvhs.opaque[kSphere], ray, unsure);
  }

 private:
  // Lanes are rays or spheres, whichever takes fewer steps.
  static GP_FN Mask shaded_by(const ShaftCache::Block* blocks, int size, const Ray& ray, Mask group) {
    if (size <= count(group)) {
      Mask open = group;
      for (int n = 0; n < size && any(open); n++)
        open &= !shades(ray, {get(blocks->center, n), get(blocks->radius, n)});
      return group & !open;
    }
    unsigned open = bits(group);
    for (int at = 0; at < size && open; at += kLanes, blocks++) {
      SphereLanes spheres{blocks->center, blocks->radius};
      for (int lane : Lanes{open}) open &= ~(unsigned(any(shades(get(ray, lane), spheres))) << lane);
    }
    return group & !from_bits(open);
  }

  // Traverses the BVH once for the tile. Each sphere in the tile's beam then intersects the beams of its
  // packets, as lanes, and only the packets that it touches in front of their hits so far intersect the
  // sphere itself.
  static __attribute__((noinline)) void trace_beam(const Job& job, Tile& tile, Point2 offset) {
    Point2 corner{offset.x + float(tile.left), offset.y + float(tile.top)};
    Beam whole = eye_beam(job, {corner.x + 0.5f * kTileWidth, corner.y + 0.5f * kTileHeight}, kTileRadius);
    Beam beams[kPacketGroups];
    for (int group = 0; group < kPacketGroups; group++) {
      Point2 middle = packet_middles(group);
      beams[group] = eye_beam(job, {corner.x + middle.x, corner.y + middle.y}, kPacketRadius);
    }
    for (int packet = 0; packet < kPackets; packet++) {
      Float& packet_reach = beams[packet / kLanes].axis.t_max;
      if (!any(tile.live[packet]))
        packet_reach = select(only_lane(packet % kLanes), Float(-kFar), packet_reach);
    }

    float reach = kFar;
    const Bvh& bvh = job.bvhs.opaque[kSphere];
    for_spheres_in(bvh, whole, reach, [&](const auto& leaf, int, Mask touched, const Approach&) {
      unsigned changed = 0;
      for (int slot : Lanes{bits(touched)}) {
        SphereLanes sphere = primitive_in(leaf, slot);
        unsigned packets = 0;
        Approach passing;
        for (int group = 0; group < kPacketGroups; group++) {
          packets |= bits(touches(beams[group], sphere, passing)) << group * kLanes;
        }
        changed |= packets;
        for (int packet : Lanes{packets}) {
          const Ray& ray = tile.rays[packet];
          Approach nearest = approach(ray, sphere);
          take_nearer(tile.hits[packet], nearest.gap2 > 0.f, first_after(crossings_of(nearest), ray.t_min),
                      leaf.primitive[slot]);
        }
      }
      // Distances along a ray and along a beam's axis differ by less than twice the beam's radius.
      for (int packet : Lanes{changed}) {
        Beam& beam = beams[packet / kLanes];
        float farthest = max_lane(select(tile.live[packet], tile.hits[packet].t, Float(-kFar)));
        beam.axis.t_max =
            select(only_lane(packet % kLanes), fma(beam.radius, 2.f, farthest), beam.axis.t_max);
      }
      Float farthest = beams[0].axis.t_max;
      for (const Beam& beam : beams) farthest = max(farthest, beam.axis.t_max);
      reach = max_lane(farthest) + 2.f * get(whole.radius, 0);
      return false;
    });
  }

  ShaftCache shafts_;
  OccluderLists occluders_;
  const Progress& progress_;
};

}  // namespace GP_ISA
