// Builds the BVH of bvh.h, of any width.
#pragma once
#include <cstddef>
#include <functional>

namespace gp {

struct BvhInput {
  const float* rows;   // `fields` numbers for each primitive
  const float* boxes;  // low and high corner of each; null for spheres, of which radius 0 is left out
  std::size_t count;
  int fields, first_primitive, width, threads;
};

// Asks for the nodes' memory and then the leaves', each as a count and the floats in one of them.
using Allocate = std::function<float*(std::size_t count, std::size_t floats)>;

void build_bvh(const BvhInput& input, const Allocate& allocate);

}  // namespace gp
