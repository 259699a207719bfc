// How a CUDA thread traverses the BVH. cpu/traverse.h has the same four functions.
// Threads go down to their next leaves together, and then visit them together.
#pragma once
#include "../bvh.h"

namespace GP_ISA {

GP_FN int4 children_of(const Node& node) { return __ldg(reinterpret_cast<const int4*>(node.child)); }
GP_FN int child_at(int4 children, int slot) {
  return slot & 2 ? (slot & 1 ? children.w : children.z) : (slot & 1 ? children.y : children.x);
}

// Up to `kWaitingLeaves` leaves wait while a thread goes on with nodes: many suit a traversal that will not
// end early. An empty slot's child is 0, the root, and is skipped because a ray of NaN would enter it.
template <class Primitive, int kWaitingLeaves, class Enters, class Visit>
GP_FN void traverse_in_any_order(const Bvh& bvh, Enters enters, Visit visit) {
  int stack[kStackDepth + kWaitingLeaves + kWidth];
  int top = 1;
  stack[0] = 0;
  do {
    // It is set so that the compiler cannot fold the two loops into one, whose threads would drift apart.
    int leaf_top;
    asm volatile("mov.s32 %0, %1;" : "=r"(leaf_top) : "n"(kStackDepth));
    do {
      const Node& node = static_cast<const Node*>(bvh.nodes)[stack[--top]];
      unsigned entered = enters(node);
      int4 children = children_of(node);
      GP_UNROLL
      for (int slot = 0; slot < kWidth; slot++) {
        int child = entered >> slot & 1 ? child_at(children, slot) : 0;
        if (child) stack[child < 0 ? leaf_top : top] = child;
        leaf_top += child < 0;
        top += child > 0;
      }
    } while (top && leaf_top < kStackDepth + kWaitingLeaves);
    while (leaf_top > kStackDepth) {
      if (visit(static_cast<const Leaf<Primitive>*>(bvh.leaves)[~stack[--leaf_top]])) return;
    }
  } while (top);
}

template <class Primitive, class AnyBoxTest, class Visit>
GP_FN void traverse_nearest_first(const Bvh& bvh, const AnyBoxTest& box_test, const float& t_max,
                                  Visit visit) {
  struct alignas(8) Waiting {
    int child;
    float entry;
  };
  Waiting stack[kStackDepth + 1];
  Waiting* top = stack + 1;
  stack[0] = {0, -kFar};
  auto pop = [&] {
    while ((--top)->entry > t_max) continue;
    return top->child;
  };
  int child = 0;
  do {
    do {
      if (child < 0) break;
      const Node& node = static_cast<const Node*>(bvh.nodes)[child];
      int4 children = children_of(node);
      float keys[kWidth];  // a little less than the distance, with the slot in the lowest bits
      GP_UNROLL
      for (int slot = 0; slot < kWidth; slot++) {
        float entry;
        bool is_entered = box_test.enters(node, slot, t_max, entry) & (child_at(children, slot) != 0);
        entry = fma(abs(entry), -0x1p-21f, entry - kTiny);
        keys[slot] = is_entered ? as_float((as_int(entry) & ~3) | slot) : kFar;
      }
      auto order = [&](int near, int far) {
        float least = min(keys[near], keys[far]);
        keys[far] = max(keys[near], keys[far]);
        keys[near] = least;
      };
      // A sorting network for four keys.
      order(0, 1);
      order(2, 3);
      order(0, 2);
      order(1, 3);
      order(1, 2);
      GP_UNROLL
      for (int n = kWidth - 1; n > 0; n--) {
        if (keys[n] < kFar) *top++ = {child_at(children, as_int(keys[n])), keys[n]};
      }
      child = keys[0] < kFar ? child_at(children, as_int(keys[0])) : pop();
    } while (child != 0);
    if (child == 0 || visit(static_cast<const Leaf<Primitive>*>(bvh.leaves)[~child])) return;
  } while ((child = pop()) != 0);
}

// Calls `visit(leaf)` for each leaf that the box test enters before `t_max`, until it returns true. The
// visitor may lower `t_max`.
template <class Primitive, Order kOrder, class AnyBoxTest, class Visit>
GP_FN void traverse(const Bvh& bvh, const AnyBoxTest& box_test, const float& t_max, Visit visit) {
  if constexpr (kOrder == kNearestFirst) {
    traverse_nearest_first<Primitive>(bvh, box_test, t_max, visit);
  } else {
    auto enters = [&](const Node& node) {
      unsigned entered = 0;
      float entry;
      GP_UNROLL
      for (int slot = 0; slot < kWidth; slot++) entered |= box_test.enters(node, slot, t_max, entry) << slot;
      return entered;
    };
    constexpr int kWaitingLeaves = 48;
    traverse_in_any_order<Primitive, kWaitingLeaves>(bvh, enters, visit);
  }
}

// Calls `visit(spheres)` for the spheres of a leaf.
template <class Visit>
GP_FN void for_spheres(const Leaf<SphereLanes>& leaf, Visit visit) {
  GP_UNROLL
  for (int slot = 0; slot < kWidth; slot++)
    visit(primitive_from<SphereLanes>([&](int row) { return load_slot(leaf.field[row], slot); }));
}

// Calls `visit(slot, chosen)` for the spheres of a leaf that pass a test, until it returns true.
template <class Test, class Visit>
GP_FN bool for_chosen(const Leaf<SphereLanes>& leaf, Test test, Visit visit) {
  unsigned chosen = 0;
  unsigned slot = 0;
  for_spheres(leaf, [&](const SphereLanes& sphere) { chosen |= test(sphere) << slot++; });
  for (; chosen; chosen &= chosen - 1) {
    if (visit(lowest_bit(chosen), true)) return true;
  }
  return false;
}

template <class Visit>
GP_FN bool for_candidates(const Leaf<SphereLanes>& leaf, const Ray& ray, Visit visit) {
  return for_chosen(leaf, [&](const SphereLanes& sphere) { return approach(ray, sphere).gap2 > 0.f; }, visit);
}
template <class Primitive, class Visit>
GP_FN bool for_candidates(const Leaf<Primitive>& leaf, const Ray&, Visit visit) {
  auto is_filled = [&](int slot) { return leaf.field[0][slot] == leaf.field[0][slot]; };  // not NaN
  GP_NO_UNROLL
  for (int slot = 0; slot < kWidth && is_filled(slot); slot++) {
    if (visit(slot, true)) return true;
  }
  return false;
}

// Calls `visit(lane, crossed, crossings, primitives)` wherever a live ray intersects primitives, perhaps
// before `from` or beyond its `reach`. The visitor returns the ray's reach from then on: -kFar ends its
// traversal.
template <class Primitive, Order kOrder, class Visit>
GP_FN void for_crossings(const Bvh& bvh, const Ray& ray, float from, float reach, bool live, Visit visit) {
  if (!live || !bvh.nodes) return;
  auto visit_leaf = [&](const Leaf<Primitive>& leaf) {
    return for_candidates(leaf, ray, [&](int slot, bool) {
      Crossings crossings;
      if (intersect(bvh, ray, primitives_in(leaf, slot), crossings))
        reach = visit(0, true, crossings, leaf.primitive[slot]);
      return reach == -kFar;
    });
  };
  if constexpr (kOrder == kNearestFirst) {
    traverse_nearest_first<Primitive>(bvh, BoxTest<false>(slabs_of(ray), from, 0), reach, visit_leaf);
  } else {
    // This needs a dozen registers fewer than a BoxTest does, and runs while a shaded point's values are
    // live.
    auto inverse = [](float rate) { return rcp(abs(rate) < 1e-18f ? 1e-18f : rate); };
    auto enters = [&](const Node& node) {
      float entry[kWidth] = {};
      float exit[kWidth] = {reach, reach, reach, reach};
      auto clip = [&](int axis, float origin, float rate) {
        const float* row = node.bounds + axis * kWidth;
        GP_UNROLL
        for (int slot = 0; slot < kWidth; slot++) {
          float a = (load_slot(row, slot) - origin) * rate;
          float b = (load_slot(row + 3 * kWidth, slot) - origin) * rate;
          entry[slot] = max(entry[slot], min(a, b));
          exit[slot] = min(exit[slot], max(a, b));
        }
      };
      GP_NO_UNROLL
      for (int axis = 0; axis < 3; axis++) {
        auto component = [&](Vec3 v) {
          if (axis == 0) return v.x;
          return axis == 1 ? v.y : v.z;
        };
        clip(axis, component(ray.origin), inverse(component(ray.direction)));
      }
      unsigned entered = 0;
      GP_UNROLL
      for (int slot = 0; slot < kWidth; slot++)
        entered |= (entry[slot] <= exit[slot] * (1.f + 0x1p-20f)) << slot;
      return entered;
    };
    traverse_in_any_order<Primitive, 1>(bvh, enters, visit_leaf);
  }
}

}  // namespace GP_ISA
