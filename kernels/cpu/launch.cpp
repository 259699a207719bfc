// One thread's share of a frame: it takes blocks of tiles until none is left.
#include <initializer_list>

#include "by_fragments.h"

namespace GP_ISA {

// A tile's rows lie far apart, which the processor does not foresee.
static void prefetch_pixels(const Job& job, int x, int y) {
  if (job.output != kBytes) return;
  int last = x + kTileWidth < job.right ? x + kTileWidth - 1 : x;
  for (int row = y; row < y + kTileHeight && row < job.bottom; row++) {
    __builtin_prefetch(static_cast<char*>(job.pixels) + Footprint{last, row, {}}.index(job, 0) * job.channels,
                       1);
  }
}

static int take_next(Progress& progress) {
  return __atomic_fetch_add(&progress.next_block, 1, __ATOMIC_RELAXED);
}

// Bakes one row of the grid: as many points at a time as the registers hold, and fewer at the row's end.
static void bake_row(const OcclusionGrid grid, const BakedVisibility baked, int y, int z) {
  constexpr int kMost = kLanes == 4 ? 8 : kGridPadding / kLanes;
  constexpr int kQuarter = kMost / 4;
  for (int x = 0; x < grid.size[0]; x += kMost * kLanes) {
    int quarters = (grid.size[0] - x - 1) / (kQuarter * kLanes) + 1;
    if (quarters == 1) {
      bake_visibility<kQuarter>(grid, baked, x, y, z);
    } else if (quarters == 2) {
      bake_visibility<2 * kQuarter>(grid, baked, x, y, z);
    } else {
      bake_visibility<kMost>(grid, baked, x, y, z);
    }
  }
}

static void work_on_grid(const Job& job, Progress& progress) {
  const OcclusionGrid& grid = job.grid;
  auto is_cancelled = [&] { return __atomic_load_n(&progress.is_cancelled, __ATOMIC_RELAXED); };
  if (job.task == kSplatDensity) {
    if (take_next(progress) != 0) return;  // only the first thread adds to the grid
    for (const Bvh* bvh : {&job.bvhs.opaque[kSphere], &job.bvhs.occluders}) {
      for (int n = 0; n < bvh->leaf_count && !is_cancelled(); n++)
        splat_leaf(grid, static_cast<const Leaf<SphereLanes>*>(bvh->leaves)[n]);
    }
    return;
  }
  const BakedVisibility baked = job.task == kBakeSky ? grid.sky : grid.lights;
  while (true) {
    int z = take_next(progress);
    if (z >= grid.size[2] || is_cancelled()) break;
    for (int y = 0; y < grid.size[1] && !is_cancelled(); y++) bake_row(grid, baked, y, z);
  }
}

static void render_by_fragments(const Job& job, FastPaths& fast_paths, Progress& progress, void* scratch) {
  static_assert(kShaftBytes + kOccluderBytes + sizeof(FragmentRenderer) <= kScratchBytes);
  FragmentRenderer& renderer =
      *reinterpret_cast<FragmentRenderer*>(static_cast<char*>(scratch) + kShaftBytes + kOccluderBytes);
  int columns =
      (job.right - job.left + FragmentRenderer::kWidthInPixels - 1) / FragmentRenderer::kWidthInPixels;
  while (!fast_paths.is_cancelled()) {
    int block = take_next(progress);
    int top = job.top + block / columns * FragmentRenderer::kHeightInPixels;
    if (top >= job.bottom) break;
    renderer.render(job, fast_paths, job.left + block % columns * FragmentRenderer::kWidthInPixels, top);
  }
}

static void render_tiles(const Job& job, FastPaths& fast_paths, Progress& progress) {
  // Blocks are large, so that few spheres lie in those of two threads.
  constexpr int kBlockWidth = 128;
  constexpr int kBlockHeight = 64;
  int columns = (job.right - job.left + kBlockWidth - 1) / kBlockWidth;
  while (!fast_paths.is_cancelled()) {
    int block = take_next(progress);
    int left = job.left + block % columns * kBlockWidth;
    int top = job.top + block / columns * kBlockHeight;
    if (top >= job.bottom) break;
    for (int y = top; y < top + kBlockHeight && y < job.bottom; y += kTileHeight) {
      for (int x = left; x < left + kBlockWidth && x < job.right; x += kTileWidth) {
        prefetch_pixels(job, x, y);
        render_tile(job, fast_paths, x, y);
      }
    }
  }
}

void render_blocks(const Job& shared_job, Progress& progress, void* scratch) {
  const Job job = shared_job;
  if (uses(job, kEffects) && job.task != kRender) return work_on_grid(job, progress);
  FastPaths fast_paths(scratch, progress);
  if (uses(job, kFragments)) {
    render_by_fragments(job, fast_paths, progress, scratch);
  } else {
    render_tiles(job, fast_paths, progress);
  }
  for (int n = 0; job.counts && n < kCounterCount; n++)
    __atomic_fetch_add(job.counts + n, fast_paths.counts[n], __ATOMIC_RELAXED);
}

}  // namespace GP_ISA
