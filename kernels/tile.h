// Renders one tile: a single pixel on a GPU, sixteen packets on a CPU.
//
// A launcher supplies the class FastPaths, with these members:
//   trace_length: how many entries of an explanation's trace are written.
//   sums: room for a PixelSum for each packet.
//   count_rays(job, counter, lanes): adds to one of the job's counts.
//   is_cancelled(): whether nobody waits for the picture any more.
//   trace_eye(job, tile, offset): finds the nearest spheres along a tile's rays.
//   for_occluders(job, fan, sphere, site, matters, visit): visits the occluders that matter, in batches.
//   in_sphere_shadow(job, ray, live, sphere, light, has_shaft): which shadow rays a sphere occludes.
#pragma once
#include "effects.h"
#include "shade.h"

namespace GP_ISA {

constexpr int kPackets = kTileSide * kTileSide;
constexpr int kPacketHeight = kLanes / kPacketWidth;

struct Tile {
  int left, top;
  Mask live[kPackets];
  Ray rays[kPackets];
  Hit hits[kPackets];

  GP_FN int x(int packet) const { return left + packet % kTileSide * kPacketWidth; }
  GP_FN int y(int packet) const { return top + packet / kTileSide * kPacketHeight; }
  GP_FN Sample sample(int packet, int number) const {
    Int column = lane_index() & Int(kPacketWidth - 1);
    Int row = lane_index() >> 2;
    return {column + x(packet), row + y(packet), number, 0.f};
  }
  GP_FN Footprint footprint(const Job& job, int packet) const {
    Sample pixel = sample(packet, 0);
    return {x(packet), y(packet), Mask((pixel.x < Int(job.right)) & (pixel.y < Int(job.bottom)))};
  }
};

// Fills the tile's rays and hits. `offset` is from each pixel's centre, the same in all lanes.
template <class FastPaths>
GP_CALL void trace_tile(const Job& job, FastPaths& fast_paths, Tile& tile, int number, Point2 offset) {
  for (int packet = 0; packet < kPackets; packet++) {
    Sample sample = tile.sample(packet, number);
    Point2 position{to_float(sample.x) + (offset.x + 0.5f), to_float(sample.y) + (offset.y + 0.5f)};
    Point2 lens{0.f, 0.f};
    if (has_lens(job))
      lens = on_disc(shifted(nth_point(job, number), pixel_shift(job, sample, kLensDimension)));
    tile.rays[packet] = eye_ray(job, position, lens, has_lens(job));
    tile.hits[packet] = {kFar, -1};
  }
  fast_paths.trace_eye(job, tile, offset);
  for (int packet = 0; packet < kPackets && uses(job, kNonSpheres); packet++) {
    if (any(tile.live[packet]))
      find_nearer_non_sphere(job, tile.rays[packet], tile.live[packet], tile.hits[packet]);
  }
}

template <class FastPaths>
GP_FN Rgba shade_sample(const Job& job, FastPaths& fast_paths, const Ray& ray, const Hit& hit,
                        const Sample& sample, Mask live) {
  Mask has_hit = live & (hit.primitive >= Int(0));
  Rgba seen{vec3(job.first_background), 0.f};
  if (uses(job, kExtras) && job.effects.ground_strength > 0.f && any(live & !has_hit)) {
    seen.alpha = ground_shadow(job, fast_paths, ray, sample, live & !has_hit);
    seen.color = seen.color * (1.f - seen.alpha);
  }
  if (!any(has_hit)) return seen;
  Vec3 color = trace_hits(job, fast_paths, ray, hit, has_hit, sample);
  if (uses(job, kEffects) && job.effects.depth_cue_strength > 0.f)
    color = with_depth_cue(job, color, depth_of(job, ray, hit.t));
  return {select(has_hit, color, seen.color), select(has_hit, Float(1.f), seen.alpha)};
}

// Shades the transparent primitives along eye rays up to `limit`, and blends them front to back.
template <class FastPaths>
GP_FN Rgba shade_transparent(const Job& job, FastPaths& fast_paths, const Ray& ray, Float limit,
                             Sample sample, Mask live) {
  Rgba blend{grey(0.f), 0.f};
  TransparentPath path;
  sample.open = -1.f;
  constexpr int kHitsAtOnce = 16;
  TransparentHits<kHitsAtOnce> next;
  while (any(live) && !fast_paths.is_cancelled()) {
    find_transparent_hits(next, job, ray, limit, path, live);
    GP_NO_UNROLL
    for (const Hit& transparent : next.hits) {
      live &= transparent.primitive >= Int(0);
      if (!any(live)) break;
      Float weight = (1.f - blend.alpha) * path.pass(job, transparent, live);
      if (!any(weight > 0.f)) continue;
      Rgba seen = shade_sample(job, fast_paths, ray, transparent, sample, weight > 0.f);
      blend = {blend.color + keep(weight > 0.f, seen.color * weight), blend.alpha + weight};
      live &= 1.f - blend.alpha >= job.min_weight;
    }
  }
  return blend;
}

GP_FN Vec3 normal_for_outline(const Job& job, const Ray& ray, const Hit& hit) {
  Mask has_hit = hit.primitive >= Int(0);
  return any(has_hit) ? surface_at(job, ray, hit, has_hit).normal : grey(0.f);
}

// Returns the opacity of the probe's first transparent hit, where that outlines the sample's first surface.
GP_CALL Float transparent_outline(const Job& job, const Ray& hit_ray, const Hit& hit, const Ray& ray,
                                  Float limit, Mask live) {
  TransparentPath path;
  Hit transparent = next_transparent_hit(job, ray, limit, path, live);
  live &= transparent.primitive >= Int(0);
  if (!any(live)) return 0.f;
  Hit first = first_surface(job, hit_ray, hit, live);
  Float opacity = path.pass(job, transparent, live);
  return keep(is_outlined(job, hit_ray, first, normal_for_outline(job, hit_ray, first), ray, transparent),
              opacity);
}

// Finds which of the tile's samples lie in the outline of something opaque, and how dark the outline of
// something transparent is.
template <class FastPaths>
GP_CALL void find_outlines(const Job& job, FastPaths& fast_paths, const Tile& tile, int number,
                           Mask* outlined, Float* transparent_ink) {
  Vec3 normals[kPackets];
  for (int packet = 0; packet < kPackets; packet++)
    normals[packet] = normal_for_outline(job, tile.rays[packet], tile.hits[packet]);
  Tile probes = tile;
  Point2 position = position_in_pixel(job, nth_point(job, number));
  GP_NO_UNROLL
  for (int probe = 0; probe < kOutlineProbes; probe++) {
    Point2 aside = outline_probe(job, nth_point(job, number).x, probe);
    trace_tile(job, fast_paths, probes, number, {position.x + aside.x, position.y + aside.y});
    for (int packet = 0; packet < kPackets; packet++) {
      outlined[packet] |=
          probes.live[packet] & is_outlined(job, tile.rays[packet], tile.hits[packet], normals[packet],
                                            probes.rays[packet], probes.hits[packet]);
      if (!uses(job, kTransparency)) {
        probes.live[packet] &= !outlined[packet];
        continue;
      }
      transparent_ink[packet] =
          max(transparent_ink[packet],
              transparent_outline(job, tile.rays[packet], tile.hits[packet], probes.rays[packet],
                                  probes.hits[packet].t, probes.live[packet]));
    }
  }
}

// A pixel's samples so far.
struct PixelSum {
  Rgba sum;
  Vec3 first_shade;
  Int first_primitive;
  Mask is_edge;

  // An edge is a second primitive, or a step in brightness that the eye would notice.
  GP_FN void compare(Rgba seen, Int primitive, int number) {
    constexpr float kNoticeable = 0.08f;
    Vec3 shade{sqrt(min(seen.color.x, 1.f)), sqrt(min(seen.color.y, 1.f)), sqrt(min(seen.color.z, 1.f))};
    if (number == 0) {
      first_shade = shade;
      first_primitive = primitive;
    }
    is_edge |= (primitive != first_primitive) | (magnitude(shade - first_shade) > kNoticeable);
  }
};

// What is transparent in front of a pixel's opaque hits. Where its first samples find that alike, their mean
// serves the later ones.
struct PixelTransparency {
  Rgba sum;
  Float least, most;

  template <class FastPaths>
  GP_FN Rgba at(const Job& job, FastPaths& fast_paths, const Ray& ray, Float limit, const Sample& sample,
                Mask live) {
    constexpr float kAlike = 0.06f;
    if (sample.number == 0) {
      sum = {grey(0.f), 0.f};
      least = 1.f;
      most = 0.f;
    }
    bool is_early = sample.number < job.first_samples;
    if (!is_early) live &= most - least > kAlike;
    Rgba blend = shade_transparent(job, fast_paths, ray, limit, sample, live);
    if (is_early) {
      sum = {sum.color + blend.color, sum.alpha + blend.alpha};
      least = min(least, blend.alpha);
      most = max(most, blend.alpha);
    }
    float share = 1.f / job.first_samples;
    return {select(live, blend.color, sum.color * share), select(live, blend.alpha, sum.alpha * share)};
  }
};

// The estimated openness of the first spheres that a pixel's samples hit. Later samples on one use it again.
struct KnownOpenness {
  static constexpr int kSpheres = 4;
  Int spheres[kSpheres] = {-1, -1, -1, -1};
  Float open[kSpheres] = {};
};

template <class FastPaths>
GP_CALL Float shared_openness(const Job& job, FastPaths& fast_paths, KnownOpenness& known, const Ray& ray,
                              const Hit& hit, const Sample& sample, Mask live) {
  live &= (hit.primitive >= Int(0)) & is_kind(job, kSphere, hit.primitive);
  Float open = -1.f;
  for (int n = 0; n < known.kSpheres; n++)
    open = select(live & (known.spheres[n] == hit.primitive), known.open[n], open);
  live &= open < 0.f;
  if (!any(live)) return open;
  Surface surface = surface_at(job, ray, hit, live);
  live &= surface.entering;
  if (any(live))
    open = select(live, max(estimated_openness(job, fast_paths, surface, sample, false, live), 0.f), open);
  for (int n = 0; n < known.kSpheres; n++) {
    Mask is_free = live & (known.spheres[n] < Int(0));
    known.spheres[n] = select(is_free, hit.primitive, known.spheres[n]);
    known.open[n] = select(is_free, open, known.open[n]);
    live &= !is_free;
  }
  return open;
}

template <class FastPaths>
GP_FN void render_colors(const Job& job, FastPaths& fast_paths, Tile& tile) {
  bool is_adaptive = uses(job, kEffects) && job.first_samples < job.samples;
  bool has_outlines = uses(job, kExtras) && job.effects.outline_width > 0.f;
  PixelSum* sums = fast_paths.sums;
  KnownOpenness known[GP_FEATURES & kEffects ? kPackets : 1];
  PixelTransparency transparency[GP_FEATURES & kTransparency ? kPackets : 1];
  for (int n = 0; n < kPackets; n++) {
    sums[n].sum = {grey(0.f), 0.f};
    sums[n].is_edge = all_lanes(false);
  }
  GP_NO_UNROLL
  for (int number = 0; number < job.samples; number++) {
    if (fast_paths.is_cancelled()) return;
    if (is_adaptive && number == job.first_samples) {
      Mask any_edge = all_lanes(false);
      for (int packet = 0; packet < kPackets; packet++) {
        tile.live[packet] &= sums[packet].is_edge;
        any_edge |= tile.live[packet];
      }
      if (!any(any_edge)) break;
    }
    trace_tile(job, fast_paths, tile, number, position_in_pixel(job, nth_point(job, number)));
    Mask outlined[kPackets] = {};
    Float transparent_ink[kPackets];
    for (int packet = 0; packet < kPackets && uses(job, kTransparency); packet++)
      transparent_ink[packet] = 0.f;
    if (has_outlines) find_outlines(job, fast_paths, tile, number, outlined, transparent_ink);
    for (int packet = 0; packet < kPackets; packet++) {
      Mask live = tile.live[packet];
      if (!any(live) || fast_paths.is_cancelled()) continue;
      fast_paths.count_rays(job, kEyeRays, live);
      fast_paths.count_rays(job, kEyeHits, live & (tile.hits[packet].primitive >= Int(0)));
      Sample sample = tile.sample(packet, number);
      if (uses(job, kEffects) && job.effects.estimates_occlusion)
        sample.open = shared_openness(job, fast_paths, known[packet], tile.rays[packet], tile.hits[packet],
                                      sample, live);
      Rgba in_front{grey(0.f), 0.f};
      if (uses(job, kTransparency))
        in_front =
            transparency[packet].at(job, fast_paths, tile.rays[packet], tile.hits[packet].t, sample, live);
      Rgba seen = shade_sample(job, fast_paths, tile.rays[packet], tile.hits[packet], sample, live);
      if (has_outlines) {
        seen = {select(outlined[packet], vec3(job.effects.outline_color), seen.color),
                select(outlined[packet], Float(1.f), seen.alpha)};
      }
      if (uses(job, kTransparency))
        seen = over({vec3(job.effects.outline_color) * transparent_ink[packet], transparent_ink[packet]},
                    over(in_front, seen));
      PixelSum& pixel = sums[packet];
      pixel.sum = {pixel.sum.color + keep(live, seen.color), pixel.sum.alpha + keep(live, seen.alpha)};
      if (is_adaptive && number < job.first_samples) pixel.compare(seen, tile.hits[packet].primitive, number);
    }
  }
  for (int packet = 0; packet < kPackets; packet++) {
    const PixelSum& pixel = sums[packet];
    Float share = select(pixel.is_edge, Float(1.f / job.samples), Float(1.f / job.first_samples));
    write_color(job, tile.footprint(job, packet), {pixel.sum.color * share, pixel.sum.alpha * share});
  }
}

// Writes the depth, the normal or the primitive's number at each pixel's centre.
template <class FastPaths>
GP_CALL void render_geometry(const Job& job, FastPaths& fast_paths, Tile& tile) {
  trace_tile(job, fast_paths, tile, 0, {0.f, 0.f});
  for (int packet = 0; packet < kPackets; packet++) {
    const Ray& ray = tile.rays[packet];
    Hit hit = first_surface(job, ray, tile.hits[packet], tile.live[packet]);
    Mask has_hit = tile.live[packet] & (hit.primitive >= Int(0));
    fast_paths.count_rays(job, kEyeRays, tile.live[packet]);
    fast_paths.count_rays(job, kEyeHits, has_hit);
    Vec3 value = grey(0.f);
    if (job.output == kDepth) value.x = select(has_hit, depth_of(job, ray, hit.t), Float(kFar));
    if (job.output == kPrimitive) value.x = as_float(hit.primitive);
    if (job.output == kNormal && any(has_hit))
      value = keep(has_hit, surface_at(job, ray, hit, has_hit).normal);
    write_floats(job, tile.footprint(job, packet), value, 0.f);
  }
}

template <class FastPaths>
GP_FN void render_tile(const Job& job, FastPaths& fast_paths, int left, int top) {
  Tile tile;
  tile.left = left;
  tile.top = top;
  for (int packet = 0; packet < kPackets; packet++) tile.live[packet] = tile.footprint(job, packet).inside;
  if (uses(job, kEffects) && job.output >= kDepth) {
    render_geometry(job, fast_paths, tile);
  } else {
    render_colors(job, fast_paths, tile);
  }
}

}  // namespace GP_ISA
