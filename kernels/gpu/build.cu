// The CUDA entry points for a geometry: packing spheres, and building the BVHs of bvh.h. Primitives are
// sorted along a Morton curve, and a thread for each then climbs the binary tree that their codes imply.
#include "../bvh.h"

namespace GP_ISA {

using Code = unsigned long long;
constexpr Code kHidden = ~0ull;  // the code of a sphere of radius 0, which sorts last
constexpr int kNanBits = 0x7fc00000;
constexpr int kCodeBits = 20;         // for each axis
constexpr float kFarthest = 0x1p19f;  // in typical radii; those beyond share the outermost cells

GP_FN int thread_number() { return blockIdx.x * blockDim.x + threadIdx.x; }

// Answers a question, which shows the host that this module runs.
extern "C" __global__ void echo(int* answer, int question) {
  if (threadIdx.x == 0) *answer = 2 * question + 1;
}

// Rows of float32 or float64 numbers that start with x, y and z.
struct Points {
  const void* numbers;
  long long row_step, column_step;  // in numbers
  int count, is_double;

  GP_FN double at(int row, int axis) const {
    long long index = row * row_step + axis * column_step;
    return is_double ? static_cast<const double*>(numbers)[index] : static_cast<const float*>(numbers)[index];
  }
};

// Maps real numbers to whole ones in the same order. NaN comes last, or first if it has a sign.
GP_FN Code ordered(double value) {
  Code word = __double_as_longlong(value);
  return word >> 63 ? ~word : word | 1ull << 63;
}
GP_FN double real(Code word) { return __longlong_as_double(word >> 63 ? word & ~(1ull << 63) : ~word); }

// `ends` start as 0, and become the complements of the least x, y and z, and then the greatest. Points are
// left out where `radii` are given and are 0.
extern "C" __global__ void bound_points(Points points, const float* radii, int radius_step, Code* ends) {
  Code greatest[6] = {};
  for (int row = thread_number(); row < points.count; row += gridDim.x * blockDim.x) {
    if (radii && radii[row * static_cast<long long>(radius_step)] == 0.f) continue;
    GP_UNROLL
    for (int axis = 0; axis < 3; axis++) {
      Code word = ordered(points.at(row, axis));
      greatest[axis] = ::max(greatest[axis], ~word);
      greatest[axis + 3] = ::max(greatest[axis + 3], word);
    }
  }
  GP_UNROLL
  for (int end = 0; end < 6; end++) {
    for (int by = 16; by; by /= 2)
      greatest[end] = ::max(greatest[end], __shfl_xor_sync(~0u, greatest[end], by));
    if (threadIdx.x % 32 == 0) atomicMax(ends + end, greatest[end]);
  }
}

struct Units {
  double origin[3];
  double scale;
  double limit;
};
extern "C" __global__ void pack_spheres(Points centers, const float* radii, Units units, float4* spheres) {
  int row = thread_number();
  if (row >= centers.count) return;
  auto packed = [&](int axis) {
    return clamp(float((centers.at(row, axis) - units.origin[axis]) * units.scale), -units.limit,
                 units.limit);
  };
  spheres[row] = {packed(0), packed(1), packed(2), radii[row]};
}

struct Box {
  Vec3 low, high;

  GP_FN void add(const Box& other) {
    low = {min(low.x, other.low.x), min(low.y, other.low.y), min(low.z, other.low.z)};
    high = {max(high.x, other.high.x), max(high.y, other.high.y), max(high.z, other.high.z)};
  }
};
GP_FN Box empty_box() { return {grey(3e38f), grey(-3e38f)}; }

// What a BVH is built of. Spheres have no boxes, and are left out if their radius is 0.
struct Primitives {
  const float* rows;
  const float* boxes;
  const int* numbers;  // null where they count up from `first`
  int count, fields, first, unused;

  GP_FN Box box(int row) const {
    if (boxes) return {vec3(boxes + 6ll * row), vec3(boxes + 6ll * row + 3)};
    float4 sphere = reinterpret_cast<const float4*>(rows)[row];
    Vec3 center{sphere.x, sphere.y, sphere.z};
    return {center - grey(sphere.w), center + grey(sphere.w)};
  }
};

// Moves each bit to three times its position, for a Morton code.
GP_FN Code spread(Code word) {
  word = (word | word << 32) & 0x1f00000000ffffull;
  word = (word | word << 16) & 0x1f0000ff0000ffull;
  word = (word | word << 8) & 0x100f00f00f00f00full;
  word = (word | word << 4) & 0x10c30c30c30c30c3ull;
  return (word | word << 2) & 0x1249249249249249ull;
}

// Gives each primitive its Morton code. The top bit sets the few large primitives apart, so that they do not
// swell the boxes of the small ones.
extern "C" __global__ void encode(Primitives all, const Code* ends, Code* codes) {
  int row = thread_number();
  if (row >= all.count) return;
  auto end = [&](int n) { return clamp(float(real(n < 3 ? ~ends[n] : ends[n])), -kFarthest, kFarthest); };
  Vec3 low{end(0), end(1), end(2)};
  float side = max(largest(Vec3{end(3), end(4), end(5)} - low), kTiny);
  Box box = all.box(row);
  Vec3 position = ((box.low + box.high) * 0.5f - low) * ((1 << kCodeBits) / side);
  auto bits_of = [](float at) { return spread(to_int(clamp(at, 0.f, (1 << kCodeBits) - 1.f))); };
  Code is_large = largest(box.high - box.low) > 0.25f * side;
  bool is_hidden = !all.boxes && all.rows[4ll * row + 3] == 0.f;
  codes[row] = is_hidden ? kHidden
                         : is_large << 3 * kCodeBits | bits_of(position.z) << 2 | bits_of(position.y) << 1 |
                               bits_of(position.x);
}

// What the host reads back. A first climb only counts, so that the host knows how much room the BVH needs.
struct Summary {
  int nodes, leaves, height, unused;
  Box box;
};

// A subtree that has no node of its own yet: a run of at most four primitives, or else up to four children.
struct alignas(16) Subtree {
  int children[kWidth];
  int size, height, first, last;  // `size` counts the children, and is 0 for a run
};

struct Climb {
  Primitives all;
  const Code* codes;
  const long long* order;
  int* arrivals;    // for each split: 0, or one more than the far end of the side that got there first
  Subtree* parked;  // for each end of a run, the subtree that is waiting there
  Summary* summary;
  Node* nodes;  // null in the first climb
  float* leaves;
  Box* node_boxes;
  Box* leaf_boxes;
  int is_even;  // halves the runs whatever their codes, where the BVH would be too deep
  int unused;

  // Returns how much the codes on both sides of a split differ. The ends of the row differ most.
  GP_FN Code difference(int split) const {
    if (split < 0 || split + 1 == all.count || codes[order[split + 1]] == kHidden) return ~0ull;
    Code differing = is_even ? 0 : codes[order[split]] ^ codes[order[split + 1]];
    return differing ? 1ull << 62 | differing : split ^ (split + 1);
  }

  GP_FN int add_leaf(int first, int last) const {
    int number = atomicAdd(&summary->leaves, 1);
    if (!nodes) return ~number;
    float* leaf = leaves + number * (all.fields + 1ll) * kWidth;
    Box box = empty_box();
    GP_NO_UNROLL
    for (int slot = 0; slot < kWidth; slot++) {
      bool is_used = first + slot <= last;
      int row = order[is_used ? first + slot : first];
      GP_NO_UNROLL
      for (int field = 0; field < all.fields; field++)
        leaf[field * kWidth + slot] =
            is_used ? all.rows[row * static_cast<long long>(all.fields) + field] : as_float(kNanBits);
      leaf[all.fields * kWidth + slot] = as_float(all.numbers ? all.numbers[row] : all.first + row);
      box.add(all.box(row));
    }
    Vec3 rounding = grey(max(magnitude(box.low), magnitude(box.high)) * 0x1p-21f);
    leaf_boxes[number] = {box.low - rounding, box.high + rounding};
    return ~number;
  }

  GP_FN int add_node(const Subtree& subtree, bool is_root) const {
    int number = is_root ? 0 : 1 + atomicAdd(&summary->nodes, 1);
    if (!nodes) return number;
    Box whole = empty_box();
    GP_UNROLL
    for (int slot = 0; slot < kWidth; slot++) {
      int child = slot < subtree.size ? subtree.children[slot] : 0;
      Box box = empty_box();
      // Another thread may have written it, past this one's cache.
      const volatile float* from = &(child < 0 ? leaf_boxes[~child] : node_boxes[child]).low.x;
      GP_UNROLL
      for (int row = 0; row < 6; row++) {
        if (child) (&box.low.x)[row] = from[row];
        nodes[number].bounds[row * kWidth + slot] = (&box.low.x)[row];
      }
      nodes[number].child[slot] = child;
      whole.add(box);
    }
    (is_root ? summary->box : node_boxes[number]) = whole;
    return number;
  }

  // Gives a subtree its own node or leaf, so that it becomes a single child.
  GP_FN void close(Subtree& subtree) const {
    subtree.children[0] = subtree.size ? add_node(subtree, false) : add_leaf(subtree.first, subtree.last);
    subtree.height += subtree.size > 0;
    subtree.size = 1;
  }

  GP_FN Subtree joined(Subtree one, Subtree other) const {
    Subtree both{{}, 0, 0, ::min(one.first, other.first), ::max(one.last, other.last)};
    if (both.last - both.first < kWidth) return both;
    // A run becomes a leaf. If there are then too many children, the side with more of them gets its node.
    while (!one.size || !other.size || one.size + other.size > kWidth) {
      if (one.size && (!other.size || other.size > one.size)) {
        Subtree swapped = one;
        one = other;
        other = swapped;
      }
      close(one);
    }
    both.size = one.size + other.size;
    both.height = ::max(one.height, other.height);
    GP_UNROLL
    for (int slot = 0; slot < kWidth; slot++) {
      int n = slot - one.size;
      both.children[slot] = n < 0    ? one.children[slot]
                            : n == 0 ? other.children[0]
                            : n == 1 ? other.children[1]
                                     : other.children[2];
    }
    return both;
  }
};

// Builds a BVH bottom up. Of the two threads that come to a split, the first leaves its subtree there, and
// the second goes on with both.
extern "C" __global__ void climb(Climb build) {
  int start = thread_number();
  if (start >= build.all.count || build.codes[build.order[start]] == kHidden) return;
  Subtree subtree{{}, 0, 0, start, start};
  Code before = build.difference(start - 1);
  Code after = build.difference(start);
  while ((before & after) != ~0ull) {
    bool joins_next = after < before;
    int end = joins_next ? subtree.first : subtree.last;
    if (subtree.size) build.parked[end] = subtree;
    __threadfence();
    int other_end = atomicExch(build.arrivals + (joins_next ? subtree.last : subtree.first - 1), end + 1) - 1;
    if (other_end < 0) return;
    __threadfence();
    Subtree other{
        {}, 0, 0, joins_next ? subtree.last + 1 : other_end, joins_next ? other_end : subtree.first - 1};
    if (other.last - other.first >= kWidth) {
      const int4* parked = reinterpret_cast<const int4*>(build.parked + other_end);
      reinterpret_cast<int4*>(&other)[0] = __ldcg(parked);
      reinterpret_cast<int4*>(&other)[1] = __ldcg(parked + 1);
    }
    subtree = build.joined(subtree, other);
    Code difference = build.difference(joins_next ? subtree.last : subtree.first - 1);
    if (joins_next) {
      after = difference;
    } else {
      before = difference;
    }
  }
  if (!subtree.size) build.close(subtree);
  build.add_node(subtree, true);
  build.summary->height = subtree.height + 1;
}

}  // namespace GP_ISA
