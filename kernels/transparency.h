// Rays through transparent primitives, whose opacity is below 1. Each object counts once, where a ray first
// hits it.
#pragma once
#include "traverse.h"

namespace GP_ISA {

// How far a ray has come through the transparent primitives.
struct TransparentPath {
  Hit last{-kFar, -1};
  Int groups = 0;
  int hit_count = 0;

  // Moves past a hit, and gives its opacity; 0 where there is none, or its object has been passed.
  GP_FN Float pass(const Job& job, const Hit& transparent, Mask found) {
    Rows<Transparency> rows(transparent.primitive, found);
    found &= (groups & rows(job.transparency->group)) == Int(0);
    last = transparent;
    groups = groups | select(found, rows(job.transparency->group), Int(0));
    hit_count++;
    return keep(found, rows(job.transparency->opacity));
  }
};

GP_FN Mask comes_before(const Hit& one, const Hit& other) {
  return (one.t < other.t) | ((one.t == other.t) & (one.primitive < other.primitive));
}

// The next few transparent primitives along each lane's ray, nearest first. Of two at one distance, the lower
// number is first.
template <int kRoom>
struct TransparentHits {
  Hit hits[kRoom];  // -1 after the last

  GP_FN void add(int lane, float t, int primitive) {
    int at = kRoom;
    for (; at > 0; at--) {
      float later_t = get(hits[at - 1].t, lane);
      int later = get(hits[at - 1].primitive, lane);
      if (t > later_t || (t == later_t && primitive > later)) break;
      if (at < kRoom) {
        set(hits[at].t, lane, later_t);
        set(hits[at].primitive, lane, later);
      }
    }
    if (at < kRoom) {
      set(hits[at].t, lane, t);
      set(hits[at].primitive, lane, primitive);
    }
  }
  GP_FN float reach(int lane) const { return get(hits[kRoom - 1].t, lane); }
};

template <class Primitive, int kRoom>
GP_CALL void add_transparent_hits(TransparentHits<kRoom>& next, Bvh bvh, const Transparency* transparency,
                                  const Ray& ray, const TransparentPath& so_far, Mask live) {
  Float from = max(ray.t_min, so_far.last.t - abs(so_far.last.t) * 0x1p-18f);
  for_crossings<Primitive, kNearestFirst>(
      bvh, ray, from, next.hits[kRoom - 1].t, live,
      [&](int lane, Mask crossed, Crossings crossings, Int primitives) {
        Float t = first_after(crossings, get(ray.t_min, lane));
        crossed &=
            comes_before({get(so_far.last.t, lane), get(so_far.last.primitive, lane)}, {t, primitives}) &
            (t <= next.reach(lane));
        int passed = get(so_far.groups, lane);
        for (int slot : Lanes{bits(crossed)}) {
          if (!passed || !(passed & transparency[get(primitives, slot)].group))
            next.add(lane, get(t, slot), get(primitives, slot));
        }
        return next.reach(lane);
      });
}

// Finds the next transparent hits after `so_far` and before `limit`.
template <int kRoom>
GP_CALL void find_transparent_hits(TransparentHits<kRoom>& next, const Job& job, const Ray& ray, Float limit,
                                   const TransparentPath& so_far, Mask live) {
  for (Hit& hit : next.hits) hit = {limit, -1};
  if (so_far.hit_count >= kMaxTransparentHits) return;
  for (int row = 0; row < count_of(job, kPlane); row++) {
    int plane = number_of(job, kPlane, row);
    if (!is_transparent(job, plane) || job.transparency[plane].opacity == 0.f) continue;
    Float t = first_after(intersect(ray, job.planes[row]), ray.t_min);
    for (int lane : Lanes{bits(live & comes_before(so_far.last, {t, plane}))})
      next.add(lane, get(t, lane), plane);
  }
  for_transparent_bvhs(job, [&](auto type, const Bvh& bvh) {
    add_transparent_hits<decltype(type)>(next, bvh, job.transparency, ray, so_far, live);
  });
}

GP_FN Hit next_transparent_hit(const Job& job, const Ray& ray, Float limit, const TransparentPath& so_far,
                               Mask live) {
  TransparentHits<1> next;
  find_transparent_hits(next, job, ray, limit, so_far, live);
  return next.hits[0];
}

// Returns the nearest hit, whatever its opacity, given the nearest opaque one.
GP_FN Hit first_surface(const Job& job, const Ray& ray, const Hit& opaque, Mask live) {
  if (!uses(job, kTransparency)) return opaque;
  Hit transparent = next_transparent_hit(job, ray, opaque.t, {}, live);
  return {transparent.t, select(transparent.primitive >= Int(0), transparent.primitive, opaque.primitive)};
}

template <class Primitive>
GP_CALL void attenuate_by_transparent(Bvh bvh, const Transparency* transparency, const Ray& ray, Float& share,
                                      Int& groups) {
  for_crossings<Primitive, kAnyOrder>(
      bvh, ray, ray.t_min, ray.t_max, share > 0.f,
      [&](int lane, Mask crossed, Crossings crossings, Int primitives) {
        float left = get(share, lane);
        float t_max = get(ray.t_max, lane);
        int passed = get(groups, lane);
        for (int slot : Lanes{bits(crossed & (first_after(crossings, get(ray.t_min, lane)) < t_max))}) {
          Transparency transparent = transparency[get(primitives, slot)];
          left *= passed & transparent.group ? 1.f : 1.f - transparent.opacity;
          passed |= transparent.group;
        }
        set(share, lane, left);
        set(groups, lane, passed);
        return t_max;
      });
}

// Which transparent primitives dim a ray: all, or only some of those that the estimates do not see.
enum TransparentSet { kAllTransparent, kTracedBvhs, kTracedBvhsAndPlanes };

GP_FN Float trace_transmittance(const Job& job, const Ray& ray, Mask live, TransparentSet which) {
  Float share = keep(live, Float(1.f));
  for (int row = 0; row < count_of(job, kPlane) && which != kTracedBvhs; row++) {
    int plane = number_of(job, kPlane, row);
    Mask crossed = first_after(intersect(ray, job.planes[row]), ray.t_min) < ray.t_max;
    if (is_transparent(job, plane))
      share = share * (1.f - keep(crossed, Float(job.transparency[plane].opacity)));
  }
  Int groups = 0;
  for_transparent_bvhs(job, [&](auto type, const Bvh& bvh) {
    if (which == kAllTransparent || bvh.is_traced)
      attenuate_by_transparent<decltype(type)>(bvh, job.transparency, ray, share, groups);
  });
  return share;
}

// Returns the share of light that the transparent primitives let pass along the live rays; 0 in the other
// lanes.
GP_FN Float transmittance(const Job& job, const Ray& ray, Mask live, TransparentSet which = kAllTransparent) {
  return uses(job, kTransparency) && any(live) ? trace_transmittance(job, ray, live, which)
                                               : keep(live, Float(1.f));
}

}  // namespace GP_ISA
