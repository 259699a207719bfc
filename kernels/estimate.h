// Occlusion and soft shadows without tracing. A fan of soft rays leaves the point. Each near occluder covers
// a part of each ray, worked out in closed form, and the occlusion grid stands for the far ones. Both are
// smooth functions of the point alone, so there is no grain, and nothing depends on the view.
//
// An occluder is a sphere: either an opaque sphere of the scene, or one of those in the occluders' own BVH,
// which stand in for other primitives.
#pragma once
#include "beam.h"
#include "occlusion_grid.h"
#include "query.h"
#include "sampling.h"
#include "surface.h"
#include "transparency.h"

namespace GP_ISA {

constexpr int kOccluderBatch = 24;
constexpr float kLargestSpeck = 1.f / 6;  // the radius of a grain of dust, in cells of the grid
constexpr float kFaintOpacity = 0.25f;    // below it, a transparent primitive shows no near occluders
constexpr float kSkyRayRadius = 0.37f;    // the tangent of a cone with one ray's share of the sky

// The open share of each ray of a fan.
template <int kRays>
struct SoftRays {
  const Fan& fan;
  unsigned live;  // the rays that are not yet closed in every lane
  Float open[kRays];
  // An occluder counts until its centre is this many radii below the horizon.
  Float depth = kRays == kSkyRays ? 0.75f : 0.98f;

  GP_FN explicit SoftRays(const Fan& its_fan) : fan(its_fan), live(~0u >> (32 - kRays)) {}

  // Dims the rays by up to kOccluderBatch cones, and writes over `axes` and `widths`. A width is the root of
  // 1 - cos(half the angle). A ray's cover falls off linearly with the cosine between it and a cone: to 0
  // where they just touch, and at a rate that keeps the cone's solid angle.
  GP_FN void cover(int count, Vec3* axes, Float* widths) {
    GP_NO_UNROLL
    for (int n = 0; n < count; n++) {
      Float area = widths[n] * widths[n];
      Float touching = (widths[n] + fan.width) * (widths[n] + fan.width);
      Mask never_full = touching > area + area;
      Float rate = select(never_full, area + area, Float(0.5f)) *
                   rcp(select(never_full, touching * touching, touching - area));
      axes[n] = axes[n] * -rate;
      widths[n] = fma(rate, 1.f - touching, 1.f);
    }
    constexpr int kAtOnce = kLanes == 1 ? 2 : 4;  // enough to keep a processor busy
    unsigned closed = 0;
    for (unsigned rest = live; rest;) {  // where too few are left, the first is taken again
      int rays[kAtOnce];
      Vec3 directions[kAtOnce];
      Float left[kAtOnce];
      GP_UNROLL_ALL
      for (int slot = 0; slot < kAtOnce; slot++) {
        rays[slot] = lowest_bit(rest || slot == 0 ? rest : 1u << rays[0]);
        rest &= rest - 1;
        directions[slot] = vec3(fan.direction[rays[slot]]);
        left[slot] = open[rays[slot]];
      }
      GP_NO_UNROLL
      for (int n = 0; n < count; n++) {
        Vec3 slant = axes[n];
        GP_UNROLL_ALL
        for (int slot = 0; slot < kAtOnce; slot++) {
          const Vec3& direction = directions[slot];
          left[slot] = dimmed(
              left[slot],
              fma(slant.x, direction.x, fma(slant.y, direction.y, fma(slant.z, direction.z, widths[n]))));
        }
      }
      GP_UNROLL_ALL
      for (int slot = 0; slot < kAtOnce; slot++) {
        open[rays[slot]] = max(left[slot], 0.f);
        closed |= unsigned(!any(left[slot] > 0.f)) << rays[slot];
      }
    }
    live &= ~closed;
  }

  GP_FN Float total() const {
    Float sums[4] = {};
    GP_UNROLL_ALL
    for (int ray = 0; ray < kRays; ray++) sums[ray % 4] += open[ray];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
  }
};

// Returns how far an occluder rises above a surface's horizon, less what is too low to matter. So a sphere
// never shades itself, nor an occluder the instance that it stands in for.
template <int kRays>
GP_FN Float height_of(const SoftRays<kRays>& rays, const SphereLanes& occluder, const Surface& surface) {
  return fma(occluder.radius, rays.depth, dot(occluder.center - surface.point, surface.normal));
}

template <int kRays>
GP_FN Mask can_cover(const SoftRays<kRays>& rays, const Surface& surface, const SphereLanes& occluder) {
  const Fan& fan = rays.fan;
  Vec3 offset = occluder.center - surface.point;
  Float distance2 = length2(offset);
  Float limit = occluder.radius + fan.near;
  if (kRays == kSkyRays) return (height_of(rays, occluder, surface) > 0.f) & (distance2 < limit * limit);
  Float along = dot(offset, vec3(fan.axis));
  Float width = fma(fan.slope, along + occluder.radius, occluder.radius);
  return (fma(-along, along, distance2) < width * width) & (height_of(rays, occluder, surface) > 0.f);
}

// Dims the rays by a batch of occluders. Each shrinks away as it nears the distance at which the grid takes
// over, and as it sinks below the horizon. The loops are short, so that a processor overlaps their steps.
template <int kRays, class OccluderAt>
GP_FN void cover_by_batch(SoftRays<kRays>& rays, const Surface& surface, Mask live, int count,
                          OccluderAt occluder_at) {
  Vec3 axes[kOccluderBatch];
  Float widths[kOccluderBatch];
  Float inverse_distances[kOccluderBatch];
  GP_NO_UNROLL
  for (int n = 0; n < count; n++) {
    SphereLanes occluder = occluder_at(n);
    axes[n] = occluder.center - surface.point;
    inverse_distances[n] = rsqrt(max(length2(axes[n]), kTiny));
    widths[n] = keep(live, saturate(height_of(rays, occluder, surface) * (6.f / get(occluder.radius, 0))));
  }
  GP_NO_UNROLL
  for (int n = 0; n < count; n++) {
    Float radius = occluder_at(n).radius;
    Float distance = length2(axes[n]) * inverse_distances[n];
    Float sine = min(radius * inverse_distances[n], 1.f);
    Float sine2 = sine * sine;
    Float sine4 = sine2 * sine2;
    // The sky can do with a width that is within 3%, and takes no roots.
    Float width = sine * fma(sine2, fma(sine4, fma(sine4, 0.143f, 0.02f), 0.1f), 0.7071f);
    if (kRays == kLightRays) width = sine * rsqrt(1.f + sqrt(max(1.f - sine2, 0.f)));
    Float fade = saturate((radius + rays.fan.near - distance) * rays.fan.inverse_fade);
    widths[n] = (widths[n] * fade * (2.f - fade)) * width;
    axes[n] = axes[n] * inverse_distances[n];
  }
  rays.cover(count, axes, widths);
}

// Finds the boxes that a sphere touches.
struct SphereBoxTest {
  Vec3 center;
  Float radius2;

  GP_FN Mask enters(const Node& node, int slot, float, Float& entry) const {
    auto gap = [&](int axis, Float at) {
      const float* low = node.bounds + axis * kWidth;
      return max(max(load_slot(low, slot) - at, at - load_slot(low + 3 * kWidth, slot)), 0.f);
    };
    entry = 0.f;
    return length2({gap(0, center.x), gap(1, center.y), gap(2, center.z)}) < radius2;
  }
};

// Finds the boxes that a beam touches, as a BoxTest does. It reads the same rows whatever the beam's
// direction, which takes fewer of a GPU's registers.
struct ShaftBoxTest {
  // For each row of Node::bounds: the beam's high side for low corners, and its low side for high ones.
  Float scales[6];
  Float offsets[6];
  Float t_min;

  GP_FN explicit ShaftBoxTest(const Beam& beam) : t_min(beam.axis.t_min) {
    const Ray& axis = beam.axis;
    const Float origin[] = {axis.origin.x, axis.origin.y, axis.origin.z};
    const Float direction[] = {axis.direction.x, axis.direction.y, axis.direction.z};
    GP_UNROLL_ALL
    for (int row = 0; row < 6; row++) {
      float side = row < 3 ? 1.f : -1.f;
      scales[row] = rcp(away_from_zero(fma(beam.slope, side, direction[row % 3])));
      offsets[row] = -fma(beam.radius, side, origin[row % 3]) * scales[row];
    }
  }

  GP_FN Mask enters(const Node& node, int slot, float t_max, Float& entry) const {
    Float exit = t_max;
    entry = t_min;
    GP_UNROLL_ALL
    for (int row = 0; row < 6; row++) {
      Float t = fma(load_slot(node.bounds + row * kWidth, slot), scales[row], offsets[row]);
      Mask begins = row < 3 ? scales[row] > 0.f : scales[row] < 0.f;
      entry = select(begins, max(entry, t), entry);
      exit = select(begins, exit, min(exit, t));
    }
    return entry <= exit;
  }
};

// Calls `add(occluders, chosen)` for every occluder that can cover a ray of a fan from any point within
// `site`, which is a sphere around the points that share this search.
template <int kRays, class Add>
GP_FN void find_occluders(const Job& job, const Fan& fan, const SphereLanes& site, Add add) {
  Float reach = site.radius + fan.near;
  const float t_max = get(reach, 0);
  auto search = [&](const auto& box_test, auto is_near) {
    GP_NO_UNROLL
    for (int n = 0; n < 2; n++) {
      const Bvh& bvh = n ? job.bvhs.occluders : job.bvhs.opaque[kSphere];
      if (!bvh.nodes) continue;
      traverse<SphereLanes, kAnyOrder>(bvh, box_test, t_max, [&](const Leaf<SphereLanes>& leaf) {
        for_spheres(leaf, [&](const SphereLanes& occluders) { add(occluders, is_near(occluders)); });
        return false;
      });
    }
  };
  if (kRays == kLightRays) {
    Beam shaft{
        {site.center, vec3(fan.axis), -site.radius, reach}, site.radius * (1.f + fan.slope), fan.slope};
    Approach nearest;
    search(ShaftBoxTest(shaft),
           [&](const SphereLanes& occluders) { return touches(shaft, occluders, nearest); });
  } else {
    search(SphereBoxTest{site.center, reach * reach}, [&](const SphereLanes& occluders) {
      return length2(occluders.center - site.center) <
             (reach + occluders.radius) * (reach + occluders.radius);
    });
  }
}

GP_FN bool is_small_sphere(const Job& job, int primitive) {
  return kind_of(job, primitive) == kSphere && job.spheres[primitive].radius < job.grid.cell;
}
GP_FN bool is_small_instance(const Job& job, int primitive) {
  if (!uses(job, kInstances) || kind_of(job, primitive) != kInstance) return false;
  const Instance& instance = job.instances[row_of(job, kInstance, primitive)];
  return get(largest(vec3(instance.radii)), 0) < 1.5f * job.grid.cell;
}

// Dims the rays by the near occluders. Returns a further factor: in thin dust, the grid stands in for them.
template <int kRays, class FastPaths>
GP_FN Float cover_by_occluders(const Job& job, FastPaths& fast_paths, int fan_number, SoftRays<kRays>& rays,
                               const Surface& surface, Mask live) {
  if (uses(job, kInstances)) {
    Mask on_instance = is_kind(job, kInstance, surface.primitive);
    rays.depth = select(on_instance, min(rays.depth, job.occluder_depth), rays.depth);
  }
  Mask is_speck = live & is_kind(job, kSphere, surface.primitive);
  Float factor = 1.f;
  if (job.grid.thin > 0.f && any(is_speck)) {
    // Around anything larger, the grid's density is mostly that of the sphere itself.
    is_speck &=
        Rows<Sphere>(surface.primitive, is_speck)(job.spheres->radius) < job.grid.cell * kLargestSpeck;
    Float density = grid_density(job.grid, keep(live, surface.point));
    Mask is_thin = is_speck & (density * job.fans[0].near < job.grid.thin);
    factor = select(is_thin, depth_transmittance(density * rays.fan.near), factor);
    live &= !is_thin;
  }
  // Near occluders do not show on a faint primitive either, since a ray crosses many such.
  if (uses(job, kTransparency) && job.grid.density) {
    Mask is_faint = live & !is_kind(job, kGround, surface.primitive);
    if (any(is_faint))
      is_faint &= Rows<Transparency>(surface.primitive, is_faint)(job.transparency->opacity) < kFaintOpacity;
    live &= !is_faint;
  }
  while (any(live)) {  // the points of a small primitive share one search, and so do others that are close
    int lane = first_lane(bits(live));
    int primitive = get(surface.primitive, lane);
    Mask group = live & (surface.primitive == Int(primitive));
    SphereLanes site{get(surface.point, lane), 0.f};
    int sphere = -1;
    if (kLanes > 1 && is_small_sphere(job, primitive)) {
      site = {vec3(job.spheres[primitive].center), job.spheres[primitive].radius * 1.001f};
      sphere = primitive;
    } else if (kLanes > 1 && is_small_instance(job, primitive)) {
      const Instance& instance = job.instances[row_of(job, kInstance, primitive)];
      site = {vec3(instance.center), largest(vec3(instance.radii)) * 1.001f};
      sphere = primitive;
    } else if (kLanes > 1) {
      Float apart = length2(surface.point - site.center);
      group = only_lane(lane) | (live & (apart < job.grid.cell * job.grid.cell));
      site.radius = sqrt(Float(max_lane(keep(group, apart))));
    }
    live &= !group;
    fast_paths.template for_occluders<kRays>(
        job, fan_number, sphere, site,
        [&](const SphereLanes& occluder) { return any(group & can_cover(rays, surface, occluder)); },
        [&](int count, auto occluder_at) {
          cover_by_batch(rays, surface, group, count, occluder_at);
          return !rays.live;
        });
  }
  return factor;
}

// Tells whether there are primitives that no occluder stands in for, to which rays must still be traced.
GP_FN bool has_traced_bvhs(const Job& job) {
  return (uses(job, kNonSpheres) || uses(job, kTransparency)) && job.has_traced_bvhs;
}
GP_FN Mask unoccluded_by_traced_bvhs(const Job& job, const Ray& ray, Mask live) {
  for_non_sphere_bvhs(job, [&](auto type, const Bvh& bvh) {
    if (any(live) && bvh.is_traced) live &= !occluded_by<decltype(type)>(bvh, ray, live);
  });
  return live;
}

// Dims the rays by the planes. Within the reach even a curved one is as good as flat, and covers a cone.
GP_FN void cover_by_planes(const Job& job, SoftRays<kSkyRays>& rays, const Surface& surface) {
  for (int row = 0; row < count_of(job, kPlane); row++) {
    const Plane& plane = job.planes[row];
    int primitive = number_of(job, kPlane, row);
    Vec3 point = surface.point + surface.clearance;
    Vec3 gradient = vec3(plane.normal) + point * plane.curvature;
    Float level = dot(vec3(plane.normal) + point * (0.5f * plane.curvature), point) + plane.offset;
    Float distance = 2.f * abs(level) / (1.f + sqrt(length2(gradient)));
    Float area = keep(surface.primitive != Int(primitive), max(1.f - distance / job.effects.reach, 0.f));
    if (uses(job, kTransparency)) area = area * job.transparency[primitive].opacity;
    Vec3 axis = flip(level > 0.f, unit(gradient));
    Float width = sqrt(area);
    if (any(area > 0.f)) rays.cover(1, &axis, &width);
  }
}

// Returns the share of the open light that passes the traced BVHs. Each soft ray sends a few true ones.
GP_CALL Float traced_transmittance(const Job& job, const Float* open, const Surface& surface,
                                   const Sample& sample, Mask live) {
  const Fan& fan = job.fans[0];
  int per_ray = (2 * rays_for(job, sample, job.effects.ambient_rays) + kSkyRays - 1) / kSkyRays;
  Point2 shift = pixel_shift(job, sample, kAmbientDimension);
  Float all = 0.f;
  Float occluded = 0.f;
  GP_NO_UNROLL
  for (int n = 0; n < kSkyRays * per_ray; n++) {
    Mask traced = live & (open[n / per_ray] > 0.f);
    if (!any(traced)) continue;
    Vec3 middle = vec3(fan.direction[n / per_ray]);
    TangentFrame aside = tangent_frame(middle);
    Point2 disc =
        on_disc(shifted(nth_point(job, (sample.number * kSkyRays * per_ray + n) % kSamplePointCount), shift));
    Vec3 direction = unit(middle + (aside.u * disc.x + aside.v * disc.y) * kSkyRayRadius);
    direction += surface.normal * (-2.f * min(dot(direction, surface.normal), 0.f));
    Ray ray{surface.point + surface.clearance, direction, 0.f, job.effects.reach};
    all += keep(traced, open[n / per_ray]);
    occluded +=
        keep(traced,
             open[n / per_ray] *
                 (1.f - transmittance(job, ray, unoccluded_by_traced_bvhs(job, ray, traced), kTracedBvhs)));
  }
  return 1.f - occluded / max(all, kTiny);
}

// The grid blurs every surface, so it is read a little above one.
GP_FN Vec3 lifted(const OcclusionGrid& grid, const Surface& surface) {
  return surface.point + surface.normal * (0.4f * grid.cell);
}

// Returns the share of the ambient light that reaches each point. A rough estimate leaves out the near
// occluders.
template <class FastPaths>
GP_CALL Float estimated_openness(const Job& job, FastPaths& fast_paths, const Surface& surface_in_memory,
                                 const Sample& sample, bool is_rough, Mask live) {
  constexpr float kNegligible = 0.02f;  // taken off every ray's weight, so that most are exactly 0
  const Surface surface = surface_in_memory;
  SoftRays<kSkyRays> rays(job.fans[0]);
  GP_UNROLL_ALL
  for (Float& open : rays.open) open = job.grid.density ? 0.f : 1.f;
  if (job.grid.density)
    add_baked_sky_visibility(job.grid, keep(live, lifted(job.grid, surface)), live, rays.open);
  Float whole = 0.f;
  Vec3 normal = keep(live, surface.normal);
  rays.live = 0;
  GP_UNROLL_ON_CPU
  for (int ray = 0; ray < kSkyRays; ray++) {
    Float cosine = dot(normal, vec3(rays.fan.direction[ray]));
    whole += max(cosine - kNegligible, 0.f);
    rays.open[ray] = max(fma(cosine, rays.open[ray], -kNegligible), 0.f);
    rays.live |= unsigned(any(rays.open[ray] > 0.f)) << ray;
  }
  if (!rays.live) return 0.f;
  Float share =
      is_rough && job.grid.density ? Float(1.f) : cover_by_occluders(job, fast_paths, 0, rays, surface, live);
  if (uses(job, kNonSpheres)) cover_by_planes(job, rays, surface);
  share = share * rays.total() / max(whole, kTiny);
  if (!has_traced_bvhs(job)) return share;
  return share * traced_transmittance(job, rays.open, surface_in_memory, sample, live);
}

// Returns the share of a light that passes the occluders. Like true rays, soft ones below the horizon count
// as hidden.
template <class FastPaths>
GP_CALL Float estimated_light(const Job& job, FastPaths& fast_paths, int fan_number,
                              const Surface& surface_in_memory, Mask live) {
  const Surface surface = surface_in_memory;
  SoftRays<kLightRays> rays(job.fans[fan_number]);
  Float share = 1.f;
  if (job.grid.density)
    share = baked_light_visibility(job.grid, fan_number - 1, keep(live, lifted(job.grid, surface)),
                                   vec3(rays.fan.axis));
  live &= share > 0.f;
  GP_UNROLL_ALL
  for (int ray = 0; ray < kLightRays; ray++)
    rays.open[ray] =
        keep(live,
             saturate(fma(dot(surface.normal, vec3(rays.fan.direction[ray])), 0.35f / rays.fan.width, 0.5f)));
  share = share * cover_by_occluders(job, fast_paths, fan_number, rays, surface, live);
  return keep(live, share * rays.total() * (1.f / kLightRays));
}

// The estimates hold on the outside of a primitive. Inside a sphere, a cone or an instance, rays are traced.
GP_FN Mask can_be_estimated(const Job& job, const Surface& surface) {
  return surface.entering | is_sheet(job, surface.primitive);
}

}  // namespace GP_ISA
