// The CUDA entry points for a picture. Small kernels fill the occlusion grid and list the spheres in each
// block's beam and in each shaft. `render` then has a thread for each pixel or, where pixels are shaded by
// fragments, a warp for each tile of 8 by 8 pixels.
#include "by_fragments.h"

namespace GP_ISA {

constexpr bool kByFragments = GP_FEATURES & kFragments;
constexpr int kThreads = 128;
constexpr int kBlockWidth = 16;
constexpr int kBlockHeight = kByFragments ? 16 : 8;

// The blocks that must fit on each processor. That leaves a thread 64 registers for plain spheres, and 96 for
// the default look.
GP_FN constexpr int least_blocks() {
  if (GP_FEATURES == 0) return 8;
  if (GP_FEATURES == (kFragments | kEffects)) return 5;
  return 1;
}
constexpr int kLeastBlocks = least_blocks();

GP_FN int blocks_across(const Job& job) { return (job.right - job.left + kBlockWidth - 1) / kBlockWidth; }

extern "C" __global__ void list_blocks(const Job* job, BlockList* lists, int count) {
  int index = blockIdx.x * blockDim.x + threadIdx.x;
  if (kByFragments || index >= count) return;
  Point2 middle{job->left + (index % blocks_across(*job) + 0.5f) * kBlockWidth,
                job->top + (index / blocks_across(*job) + 0.5f) * kBlockHeight};
  constexpr float kHalfDiagonal = 8.96f;
  list_beam(*job, eye_beam(*job, middle, kHalfDiagonal + job->effects.outline_width), lists[index]);
}

extern "C" __global__ void list_shafts(const Job* in_memory, ShaftSpheres* lists, int count) {
  const Job& job = *in_memory;
  int index = blockIdx.x * blockDim.x + threadIdx.x;
  if (kByFragments || index >= count) return;
  const Light& light = job.lights[index % job.light_count];
  if (!light.casts_shadows) return;
  ShaftSpheres& list = lists[index];
  int size = 0;
  ShaftList extent =
      list_shaft(job, index / job.light_count, light, [&](const auto& leaf, int slot, bool chosen) {
        if (chosen) list.spheres[size++] = leaf.primitive[slot];
        return size == sizeof list.spheres / sizeof(int);
      });
  list.size = extent == kWholeList ? size : ~size;
}

// Splats the occluders into the grid, with a thread for each leaf of the spheres' BVH and then of the
// occluders'.
extern "C" __global__ void splat_density(const Job* job) {
  if (!GP_FEATURES) return;
  int index = blockIdx.x * blockDim.x + threadIdx.x;
  const Bvh& spheres = job->bvhs.opaque[kSphere];
  const Bvh& occluders = job->bvhs.occluders;
  int occluder_index = index - spheres.leaf_count;
  if (occluder_index >= occluders.leaf_count) return;
  const void* leaves = occluder_index < 0 ? spheres.leaves : occluders.leaves;
  splat_leaf(job->grid,
             static_cast<const Leaf<SphereLanes>*>(leaves)[occluder_index < 0 ? index : occluder_index]);
}

// Bakes the grid's visibility, with a thread for each point from `first` on.
extern "C" __global__ void bake_grid(const Job job, int first) {
  if (!GP_FEATURES) return;
  const OcclusionGrid& grid = job.grid;
  int index = first + blockIdx.x * blockDim.x + threadIdx.x;
  int row = index / grid.size[0];
  if (row >= grid.size[1] * grid.size[2]) return;
  bake_visibility<1>(grid, job.task == kBakeSky ? grid.sky : grid.lights, index % grid.size[0],
                     row % grid.size[1], row / grid.size[1]);
}

// Renders every `stride`th of the `count` blocks, wrapping around, from step `first` on. The job comes twice:
// a parameter is the quickest to read, but a real call could only be given a copy in a thread's own memory.
extern "C" __global__ void __launch_bounds__(kThreads, kLeastBlocks)
    render(const Job parameter, const Job* in_memory, const BlockList* blocks, const ShaftSpheres* shafts,
           int first, int stride, int count) {
  const Job& job = GP_HAS_CALLS ? *in_memory : parameter;
  int block = (first + blockIdx.x) * static_cast<long long>(stride) % count;
  int left = job.left + block % blocks_across(job) * kBlockWidth;
  int top = job.top + block / blocks_across(job) * kBlockHeight;
  if constexpr (kByFragments) {
    __shared__ WarpMemory work[kThreads / kWarp];
    int warp = threadIdx.x / kWarp;
    FragmentWarp(job, work[warp], left + warp % 2 * kWarpTileSide, top + warp / 2 * kWarpTileSide).render();
  } else {
    // A warp is 8 by 4 pixels: its rays stay closer together than those of two rows.
    int x = left + (threadIdx.x & 7) + (threadIdx.x >> 6 << 3);
    int y = top + (threadIdx.x >> 3 & 7);
    __shared__ PixelSum sums[kThreads];
    FastPaths fast_paths{{0}, blocks + block, shafts, sums + threadIdx.x};
    if (x < job.right && y < job.bottom) render_tile(job, fast_paths, x, y);
  }
}

}  // namespace GP_ISA
