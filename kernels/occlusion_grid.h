// The far field of the estimates. The occluders' cross-sections are splatted into a grid as a density, and
// each point of the grid bakes how much of the sky and of each light it sees through that. A shaded point
// then only interpolates.
#pragma once
#include "bvh.h"

namespace GP_ISA {

GP_FN int density_index(const OcclusionGrid& grid, int x, int y, int z) {
  return (z * grid.size[1] + y) * (grid.size[0] + kGridPadding) + kGridPadding + x;
}
GP_FN Vec3 in_cells(const OcclusionGrid& grid, Vec3 point) {
  return (point - vec3(grid.origin)) * (1.f / grid.cell);
}
GP_FN Vec3 last_point(const OcclusionGrid& grid) {
  return {grid.size[0] - 1.f, grid.size[1] - 1.f, grid.size[2] - 1.f};
}

// The eight points of the grid around a position in cells, or around the nearest position within the grid.
struct Corners {
  Int x, y, z;
  Vec3 share;

  GP_FN Corners(const OcclusionGrid& grid, Vec3 position) {
    auto split = [](Float at, int size, Int& whole) {
      at = clamp(at, 0.f, size - 1.f);
      whole = to_int(min(at, size - 2.f));
      return at - to_float(whole);
    };
    share = {split(position.x, grid.size[0], x), split(position.y, grid.size[1], y),
             split(position.z, grid.size[2], z)};
  }
  GP_FN Float weight(int corner) const {
    return (corner & 1 ? share.x : 1.f - share.x) * (corner & 2 ? share.y : 1.f - share.y) *
           (corner & 4 ? share.z : 1.f - share.z);
  }
  // Returns the index of the lowest corner, in a table whose rows are `row` long.
  GP_FN Int first(const OcclusionGrid& grid, int row) const { return (z * grid.size[1] + y) * row + x; }
  static GP_FN int step(const OcclusionGrid& grid, int row, int corner) {
    return ((corner >> 2) * grid.size[1] + (corner >> 1 & 1)) * row + (corner & 1);
  }
};

// Fills the cells within an occluder that is larger than a cell. It is shrunk a little, so that it does not
// dim its own surface.
GP_CALL void splat_large_occluder(const OcclusionGrid& grid, Vec3 position, Float radius) {
  constexpr float kOpaqueDepth = 3.f;  // the optical depth of one filled cell
  Corners low(grid, position - grey(radius));
  Corners high(grid, position + grey(radius));
  for (int z = get(low.z, 0); z <= get(high.z, 0) + 1; z++) {
    for (int y = get(low.y, 0); y <= get(high.y, 0) + 1; y++) {
      for (int x = get(low.x, 0); x <= get(high.x, 0) + 1; x++) {
        Float inside =
            clamp(radius + 0.35f - sqrt(length2(Vec3{float(x), float(y), float(z)} - position)), 0.f, 1.f);
        add_to(grid.density + density_index(grid, x, y, z),
               get(to_int(inside * (kOpaqueDepth / (grid.extinction * grid.cell))), 0));
      }
    }
  }
}

GP_FN void splat_leaf(const OcclusionGrid& grid, const Leaf<SphereLanes>& leaf) {
  int row = grid.size[0] + kGridPadding;
  GP_NO_UNROLL
  for (int slot = 0; slot < kWidth; slot += kLanes) {
    SphereLanes occluders = primitives_in(leaf, slot);
    Vec3 position = in_cells(grid, occluders.center);
    for (int lane : Lanes{bits(occluders.radius > grid.cell)})
      splat_large_occluder(grid, get(position, lane), get(occluders.radius, lane) / grid.cell);
    Mask small = (occluders.radius <= grid.cell) & (largest(-position) <= 0.f) &
                 (largest(position - last_point(grid)) <= 0.f);
    Corners corners(grid, keep(small, position));
    Float amount = keep(small, occluders.radius * occluders.radius * grid.density_scale);
    Int first = corners.first(grid, row) + kGridPadding;
    Int amounts[8];
    for (int corner = 0; corner < 8; corner++)
      amounts[corner] = to_int(fma(amount, corners.weight(corner), 0.5f));
    for (int lane : Lanes{bits(small)}) {
      GP_UNROLL_ALL
      for (int corner = 0; corner < 8; corner++)
        add_to(grid.density + get(first, lane) + Corners::step(grid, row, corner),
               get(amounts[corner], lane));
    }
  }
}

// Returns the transmittance of an optical depth: close to exp(-depth), and 0 from 8 on.
GP_FN Float depth_transmittance(Float depth) {
  Float root = clamp(fma(depth, -0.125f, 1.f), 0.f, 1.f);
  root = root * root;
  root = root * root;
  return root * root;
}

// Bakes the mean transmittance along one channel's lines, as bytes, for packets of points from (x, y, z) on
// along x.
template <int kPackets>
GP_FN void bake_channel(const OcclusionGrid& grid, const BakedVisibility& baked, int channel, int x, int y,
                        int z, Int* levels) {
  constexpr int kBefore = kPackets * kLanes - 1;
  const int* here = grid.density + density_index(grid, x, y, z);
  Float visible[kPackets] = {};
  GP_NO_UNROLL
  for (int line = channel * baked.lines; line < (channel + 1) * baked.lines; line++) {
    Float depth[kPackets] = {};
    GP_NO_UNROLL
    for (int n = baked.first_taps[line]; n < baked.first_taps[line + 1]; n++) {
      const Tap tap = baked.taps[n];
      if (unsigned(y + tap.y) >= unsigned(grid.size[1]) || unsigned(z + tap.z) >= unsigned(grid.size[2]) ||
          unsigned(x + tap.x + kBefore) >= unsigned(grid.size[0] + kBefore))
        continue;
      const int* from = here + (density_index(grid, tap.x, tap.y, tap.z) - kGridPadding);
      GP_UNROLL_ALL
      for (int p = 0; p < kPackets; p++)
        depth[p] = fma(to_float(load(from + p * kLanes)), tap.weight, depth[p]);
    }
    GP_UNROLL_ALL
    for (int p = 0; p < kPackets; p++) visible[p] += depth_transmittance(depth[p]);
  }
  GP_UNROLL_ALL
  for (int p = 0; p < kPackets; p++) levels[p] = to_int(fma(visible[p], 255.f / baked.lines, 0.5f));
}

// Bakes every channel for packets of points from (x, y, z) on along x. There may be up to kGridPadding
// points. A word holds four channels.
template <int kPackets>
GP_FN void bake_visibility(const OcclusionGrid& grid, const BakedVisibility& baked, int x, int y, int z) {
  int words = (baked.channels + 3) / 4;
  int count = grid.size[0] - x;
  int* first = baked.values + ((z * grid.size[1] + y) * grid.size[0] + x) * words;
  GP_NO_UNROLL
  for (int word = 0; word < words; word++) {
    Int packed[kPackets] = {};
    Int levels[kPackets];
    int end = 4 * word + 4 < baked.channels ? 4 * word + 4 : baked.channels;
    GP_NO_UNROLL
    for (int channel = 4 * word; channel < end; channel++) {
      bake_channel<kPackets>(grid, baked, channel, x, y, z, levels);
      GP_UNROLL_ALL
      for (int p = 0; p < kPackets; p++) packed[p] = packed[p] | levels[p] << 8 * (channel & 3);
    }
    for (int n = 0; n < kPackets * kLanes && n < count; n++)
      first[n * words + word] = get(packed[n / kLanes], n % kLanes);
  }
}

GP_FN Float byte_of(Int words, int byte) { return to_float((words >> 8 * byte) & Int(255)); }

// Returns the optical depth for each unit of length at a point.
GP_FN Float grid_density(const OcclusionGrid& grid, Vec3 point) {
  Corners corners(grid, in_cells(grid, point));
  int row = grid.size[0] + kGridPadding;
  Int first = corners.first(grid, row) + kGridPadding;
  Float sum = 0.f;
  GP_UNROLL_ALL
  for (int corner = 0; corner < 8; corner++)
    sum = fma(to_float(gather(grid.density + Corners::step(grid, row, corner), first)),
              corners.weight(corner), sum);
  return sum * grid.extinction;
}

// Interpolates a light's baked visibility. A point outside the grid, as on a floor, gets the value where its
// ray to the light enters the grid.
GP_FN Float baked_light_visibility(const OcclusionGrid& grid, int channel, Vec3 point, Vec3 to_light) {
  Vec3 position = in_cells(grid, point);
  Vec3 last = last_point(grid);
  auto entry = [](Float at, Float end, Float rate) {
    return keep(abs(rate) > 1e-6f, (select(rate > 0.f, Float(0.f), end) - at) / rate);
  };
  Float t = largest({entry(position.x, last.x, to_light.x), entry(position.y, last.y, to_light.y),
                     entry(position.z, last.z, to_light.z)});
  Corners corners(grid, position + to_light * max(t, 0.f));
  Int first = corners.first(grid, grid.size[0]);
  Float sum = 0.f;
  GP_UNROLL_ALL
  for (int corner = 0; corner < 8; corner++) {
    Int words = gather(grid.lights.values + Corners::step(grid, grid.size[0], corner), first);
    sum = fma(byte_of(words, channel), corners.weight(corner), sum);
  }
  return sum * (1.f / 255);
}

// Adds the baked visibility of each ray of the sky's fan to `visible`. Lanes in one cell share the work.
GP_FN void add_baked_sky_visibility(const OcclusionGrid& grid, Vec3 point, Mask live, Float* visible) {
  constexpr int kWords = kSkyRays / 4;
  constexpr int kAtOnce = kLanes < kWords ? kLanes : kWords;
  Corners corners(grid, in_cells(grid, point));
  Int first = corners.first(grid, grid.size[0]);
  while (any(live)) {
    int cell = get(first, first_lane(bits(live)));
    Mask group = live & (first == Int(cell));
    live &= !group;
    Float weights[8];
    GP_UNROLL_ALL
    for (int corner = 0; corner < 8; corner++)
      weights[corner] = keep(group, corners.weight(corner) * (1.f / 255));
    GP_UNROLL_ON_CPU
    for (int word = 0; word < kWords; word += kLanes) {
      Float bytes[4][8];  // here lanes are words
      GP_UNROLL_ALL
      for (int corner = 0; corner < 8; corner++) {
        Int words =
            load(grid.sky.values + (cell + Corners::step(grid, grid.size[0], corner)) * kWords + word);
        GP_UNROLL_ALL
        for (int byte = 0; byte < 4; byte++) bytes[byte][corner] = byte_of(words, byte);
      }
      for (int n = 0; n < kAtOnce; n++) {
        GP_UNROLL_ALL
        for (int byte = 0; byte < 4; byte++) {
          Float sum = visible[4 * (word + n) + byte];
          GP_UNROLL_ALL
          for (int corner = 0; corner < 8; corner++)
            sum = fma(weights[corner], get(bytes[byte][corner], n), sum);
          visible[4 * (word + n) + byte] = sum;
        }
      }
    }
  }
}

}  // namespace GP_ISA
