// The bounding volume hierarchy, and how a ray, or a beam around many rays, intersects its boxes.
#pragma once
#include "instance.h"

namespace GP_ISA {

[[maybe_unused]] constexpr int kStackDepth = kMaxBvhDepth * (kWidth - 1) + 1;

// The order in which leaves are visited. In any order, rays start at 0 and keep their reach to the end.
enum Order { kNearestFirst, kAnyOrder };

// Rows 0 to 2 of the bounds are the children's low corners and 3 to 5 their high ones; an empty slot's are
// reversed. A child is a node's number, or the complement of a leaf's.
struct alignas(4 * kWidth) Node {
  float bounds[6 * kWidth];
  int child[kWidth];
};
// The primitives' own rows, transposed. An empty slot is NaN, which nothing intersects.
template <class Primitive>
struct alignas(4 * kWidth) Leaf {
  float field[sizeof(typename Primitive::Row) / sizeof(float)][kWidth];
  int primitive[kWidth];

  GP_FN Float number(int row, int slot) const { return load(field[row] + slot); }
};
// Makes a primitive's lanes, which are the numbers of its row in order, from `number(row)`.
template <class Primitive, class Number>
GP_FN Primitive primitive_from(Number number) {
  Primitive geometry;
  GP_UNROLL_ALL
  for (int row = 0; row < int(sizeof geometry / sizeof(Float)); row++)
    reinterpret_cast<Float*>(&geometry)[row] = number(row);
  return geometry;
}
// Returns a leaf's primitives from `slot` on, one in each lane.
template <class Primitive>
GP_FN Primitive primitives_in(const Leaf<Primitive>& leaf, int slot) {
  return primitive_from<Primitive>([&](int row) { return leaf.number(row, slot); });
}
// Returns one primitive of a leaf, in all lanes.
template <class Primitive>
GP_FN Primitive primitive_in(const Leaf<Primitive>& leaf, int slot) {
  return primitive_from<Primitive>([&](int row) { return Float(leaf.field[row][slot]); });
}

// Calls `visit(type, bvh)` for each BVH of opaque primitives but that of spheres. `type` only carries the
// type of the primitives' lanes.
template <class Visit>
GP_FN void for_non_sphere_bvhs(const Job& job, Visit visit) {
  visit(ConeLanes{}, job.bvhs.opaque[kCone]);
  if (uses(job, kInstances)) visit(InstanceLanes{}, job.bvhs.opaque[kInstance]);
  visit(TriangleLanes{}, job.bvhs.opaque[kTriangle]);
}
// Calls `visit(type, bvh)` for each BVH of transparent primitives that is not empty.
template <class Visit>
GP_FN void for_transparent_bvhs(const Job& job, Visit visit) {
  const auto& bvhs = job.bvhs.transparent;
  if (bvhs[kSphere].nodes) visit(SphereLanes{}, bvhs[kSphere]);
  if (bvhs[kCone].nodes) visit(ConeLanes{}, bvhs[kCone]);
  if (bvhs[kInstance].nodes) visit(InstanceLanes{}, bvhs[kInstance]);
  if (bvhs[kTriangle].nodes) visit(TriangleLanes{}, bvhs[kTriangle]);
}

GP_FN bool is_transparent(const Job& job, int primitive) {
  return uses(job, kTransparency) && job.transparency[primitive].opacity < 1.f;
}

// A cheap test before `intersect`, for the kinds that have one. It may say yes wrongly, but never no.
GP_FN Mask may_intersect(const Ray& ray, Float reach, const SphereLanes& spheres) {
  Vec3 to_center = spheres.center - ray.origin;
  Float along = clamp(dot(to_center, ray.direction), ray.t_min, reach);
  return length2(to_center - ray.direction * along) < spheres.radius * spheres.radius * (1.f + 0x1p-19f);
}
GP_FN Mask may_intersect(const Ray& ray, Float reach, const InstanceLanes& instances) {
  return may_intersect(ray, reach, SphereLanes{instances.center, largest(instances.radii)});
}
template <class Primitive>
GP_FN Mask may_intersect(const Ray&, Float, const Primitive&) {
  return all_lanes(true);
}

// Along one axis, distance = plane * scale + offset. A beam's two sides have different scales.
struct Slab {
  Float near_scale, near_offset, far_scale, far_offset;
};
GP_FN Slab slab(Float origin, Float direction, Float radius, Float slope) {
  constexpr float kLeastRate = 1e-18f;
  Float sign = select(direction < 0.f, Float(-1.f), Float(1.f));
  Float near_rate = max(abs(direction) + slope, kLeastRate);
  Float far_rate = abs(direction) - slope;
  far_rate = select(abs(far_rate) < kLeastRate, Float(kLeastRate), far_rate);
  Float near_scale = sign * rcp(near_rate);
  Float far_scale = sign * rcp(far_rate);
  return {near_scale, -(origin + sign * radius) * near_scale, far_scale,
          -(origin - sign * radius) * far_scale};
}

// Rays or beams, made ready to intersect boxes.
struct Slabs {
  Slab axis[3];
  Int near_row[3];  // as an offset into Node::bounds
};
GP_FN Slabs slabs_of(const Ray& ray, Float radius = 0.f, Float slope = 0.f) {
  radius += magnitude(ray.origin) * 0x1p-21f;  // covers the rounding here; the boxes are padded likewise
  auto row = [](Float direction, int axis) {
    return select(direction < 0.f, Int((axis + 3) * kWidth), Int(axis * kWidth));
  };
  return {
      {slab(ray.origin.x, ray.direction.x, radius, slope), slab(ray.origin.y, ray.direction.y, radius, slope),
       slab(ray.origin.z, ray.direction.z, radius, slope)},
      {row(ray.direction.x, 0), row(ray.direction.y, 1), row(ray.direction.z, 2)}};
}

// One lane of Slabs, spread over all lanes to intersect a node's children.
template <bool kIsBeam>
struct BoxTest {
  Slab axis[3];
  int near_row[3];
  Mask widens[3];  // the beam spreads to both sides of this axis, so it never leaves a slab
  Float t_min;

  GP_FN BoxTest(const Slabs& slabs, float start, int lane) : t_min(start) {
    GP_UNROLL
    for (int i = 0; i < 3; i++) {
      const Slab& source = slabs.axis[i];
      float near_scale = get(source.near_scale, lane);
      float far_scale = kIsBeam ? get(source.far_scale, lane) : near_scale;
      axis[i] = {near_scale, get(source.near_offset, lane), far_scale, get(source.far_offset, lane)};
      near_row[i] = get(slabs.near_row[i], lane);
      widens[i] = all_lanes((near_scale < 0.f) != (far_scale < 0.f));
    }
  }

  GP_FN Mask enters(const Node& node, int slot, float t_max, Float& entry) const {
    Float near[3];
    Float far[3];
    GP_UNROLL
    for (int i = 0; i < 3; i++) {
      near[i] = fma(load_slot(node.bounds + near_row[i], slot), axis[i].near_scale, axis[i].near_offset);
      far[i] = fma(load_slot(node.bounds + ((2 * i + 3) * kWidth - near_row[i]), slot), axis[i].far_scale,
                   axis[i].far_offset);
      if (kIsBeam) {
        near[i] = select(widens[i], max(near[i], far[i]), near[i]);
        far[i] = select(widens[i], Float(kFar), far[i]);
      }
    }
    entry = max(max(near[0], near[1]), max(near[2], t_min));
    return entry <= min(min(far[0], far[1]), min(far[2], t_max));
  }
};

}  // namespace GP_ISA
