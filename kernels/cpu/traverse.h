// How a CPU traverses the BVH. Lanes are a node's children, and a wrong guess of the branch predictor costs
// more than a node does, so the steps have no branches. gpu/traverse.h has the same four functions.
#pragma once
#include "../bvh.h"

namespace GP_ISA {

// The nodes and leaves that one ray or beam has yet to visit.
class alignas(64) TraversalStack {
 public:
  static constexpr int kNothing = 0;  // the root is nobody's child

  GP_FN void reset() {
    children_[0] = kNothing;
    entries_[0] = -kFar;
    top_ = 1;
  }
  GP_FN int pop() { return children_[--top_]; }

  // Only the nearest child is put in its place, on top: sorting the rest costs more than it saves.
  GP_FN void push(const Node& node, Mask entered, Float entry) {
    Float distance = select(entered, entry, Float(kFar));
    unsigned all = bits(entered);
    unsigned nearest = bits(distance == min_everywhere(distance));
    int first = first_lane(nearest);
    Mask others = from_bits(all & ~(1u << first));
    store_chosen(children_ + top_, others, as_float(load(node.child)));
    store_chosen(entries_ + top_, others, entry);
    int top = top_ + count(others);
    children_[top] = node.child[first];
    entries_[top] = -kFar;
    top_ = top + (all != 0);
  }

  // Pushes children for a traversal in any order, whose reach never changes until it ends.
  GP_FN void push(const Node& node, Mask entered) {
    store_chosen(children_ + top_, entered, as_float(load(node.child)));
    top_ += count(entered);
  }

  GP_FN void drop_beyond(float reach) {
    int kept = 0;
    for (int at = 0; at < top_; at += kLanes) {
      Float entry = load(entries_ + at);
      Float child = as_float(load(children_ + at));
      Mask stays = (entry <= reach) & (lane_index() < Int(top_ - at));
      store_chosen(children_ + kept, stays, child);
      store_chosen(entries_ + kept, stays, entry);
      kept += count(stays);
    }
    top_ = kept;
  }

 private:
  int top_;
  int children_[kStackDepth + 2 * kLanes];
  float entries_[kStackDepth + 2 * kLanes];
};

// Calls `visit(leaf)` for each leaf that the box test enters before `t_max`, roughly nearest first, until it
// returns true. The visitor may lower `t_max`.
template <class Primitive, Order, class AnyBoxTest, class Visit>
GP_FN void traverse(const Bvh& bvh, const AnyBoxTest& box_test, const float& t_max, Visit visit) {
  TraversalStack stack;
  stack.reset();
  int child = 0;
  do {
    if (child >= 0) {
      const Node& node = static_cast<const Node*>(bvh.nodes)[child];
      Float entry;
      Mask entered = box_test.enters(node, 0, t_max, entry);
      stack.push(node, entered, entry);
    } else {
      float before = t_max;
      if (visit(static_cast<const Leaf<Primitive>*>(bvh.leaves)[~child])) return;
      if (t_max < before) stack.drop_beyond(t_max);
    }
    child = stack.pop();
  } while (child != TraversalStack::kNothing);
}

// Calls `visit(spheres)` for the spheres of a leaf.
template <class Visit>
GP_FN void for_spheres(const Leaf<SphereLanes>& leaf, Visit visit) {
  visit(primitives_in(leaf, 0));
}

// Calls `visit(slot, chosen)` for the spheres of a leaf that pass a test; here, for all slots at once.
template <class Test, class Visit>
GP_FN bool for_chosen(const Leaf<SphereLanes>& leaf, Test test, Visit visit) {
  return visit(0, test(primitives_in(leaf, 0)));
}

// Calls `visit(lane, crossed, crossings, primitives)` wherever a live ray intersects primitives, perhaps
// before `from` or beyond its `reach`. The visitor returns that ray's reach from then on: -kFar ends its
// traversal.
//
// Rays that have bounced share little of their way, so each traverses alone. They take their steps in turn,
// which lets the processor overlap them.
template <class Primitive, Order kOrder, class Visit>
GP_FN void for_crossings(const Bvh& bvh, const Ray& rays, Float from, Float reach, Mask live, Visit visit) {
  if (!bvh.nodes) return;
  Vec3 center = vec3(bvh.center);
  Float rounding = magnitude(center - rays.origin) * 0x1p-18f;
  live &= may_intersect(rays, reach, SphereLanes{center, rounding + bvh.radius});
  if (!any(live)) return;
  const Slabs slabs = slabs_of(rays);
  TraversalStack stacks[kLanes];
  int child[kLanes];
  float reaches[kLanes];
  store(reaches, reach);
  for (int lane = 0; lane < kLanes; lane++) {
    stacks[lane].reset();
    child[lane] = 0;
  }
  auto leaf_of = [&](int lane) -> auto& {
    return static_cast<const Leaf<Primitive>*>(bvh.leaves)[~child[lane]];
  };

  unsigned at_node = bits(live);
  unsigned at_leaf = 0;
  while (at_node | at_leaf) {
    for (int lane : Lanes{at_node}) {
      const Node& node = static_cast<const Node*>(bvh.nodes)[child[lane]];
      Float entry;
      Mask entered = BoxTest<false>(slabs, get(from, lane), lane).enters(node, 0, reaches[lane], entry);
      if constexpr (kOrder == kNearestFirst) {
        stacks[lane].push(node, entered, entry);
      } else {
        stacks[lane].push(node, entered);
      }
    }
    unsigned near = 0;
    for (int lane : Lanes{at_leaf})
      near |= unsigned(any(may_intersect(get(rays, lane), reaches[lane], primitives_in(leaf_of(lane), 0))))
              << lane;
    for (int lane : Lanes{near}) {
      Crossings crossings{kFar, kFar};
      Mask crossed = intersect(bvh, get(rays, lane), primitives_in(leaf_of(lane), 0), crossings);
      if (!any(crossed)) continue;
      reaches[lane] = visit(lane, crossed, crossings, load(leaf_of(lane).primitive));
      if (kOrder == kNearestFirst) stacks[lane].drop_beyond(reaches[lane]);
      if (kOrder == kAnyOrder && reaches[lane] == -kFar) stacks[lane].reset();
    }
    Lanes moving{at_node | at_leaf};
    at_node = at_leaf = 0;
    for (int lane : moving) {
      int next = stacks[lane].pop();
      child[lane] = next;
      at_node |= unsigned(next > 0) << lane;
      at_leaf |= unsigned(next < 0) << lane;
    }
  }
}

}  // namespace GP_ISA
