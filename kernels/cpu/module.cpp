// The Python module gpuphong._native. Only gpuphong/backends calls it, with arrays that it has checked.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <chrono>
#include <condition_variable>
#include <cstring>
#include <mutex>
#include <stdexcept>
#include <vector>

#include "build_bvh.h"
#include "launch.h"
#include "threads.h"

namespace nb = nanobind;
using namespace gp;

namespace {

using Table = nb::ndarray<const float, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

using Scratch = nb::ndarray<unsigned char, nb::ndim<2>, nb::c_contig>;

struct InstructionSet {
  const char* name;
  int lanes;
  RenderBlocks* full;
  RenderBlocks* plain;
};

// Returns the instruction sets that this processor has, fastest first.
std::vector<InstructionSet> supported() {
  std::vector<InstructionSet> sets;
#ifdef GP_X86
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2")) {
    if (__builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw")) {
      sets.push_back({"avx512", 16, avx512::render_blocks, avx512_plain::render_blocks});
    }
    sets.push_back({"avx2", 8, avx2::render_blocks, avx2_plain::render_blocks});
  }
#endif
  sets.push_back({"portable", 4, portable::render_blocks, portable_plain::render_blocks});
  return sets;
}

nb::dict instruction_sets() {
  nb::dict lanes;
  for (const InstructionSet& set : supported()) lanes[set.name] = set.lanes;
  return lanes;
}

// The calling thread only waits, so that it can let Python run its signal handlers meanwhile.
void render(const nb::bytes& packed_job, const char* set_name, Scratch scratch) {
  Job job;
  if (packed_job.size() != sizeof job) throw std::invalid_argument("the job's layout is not this module's");
  if (scratch.shape(1) != kScratchBytes) throw std::invalid_argument("wrong size of scratch memory");
  std::memcpy(&job, packed_job.c_str(), sizeof job);
  RenderBlocks* render_blocks = nullptr;
  for (const InstructionSet& set : supported()) {
    if (std::strcmp(set.name, set_name) == 0) render_blocks = job.features ? set.full : set.plain;
  }
  if (!render_blocks) throw std::invalid_argument("this processor lacks that instruction set");

  nb::gil_scoped_release released;
  Progress progress{};
  std::mutex mutex;
  std::condition_variable finished;
  int done = 0;
  Threads workers(static_cast<int>(scratch.shape(0)), [&](int n) {
    render_blocks(job, progress, scratch.data() + n * kScratchBytes);
    std::lock_guard lock(mutex);
    done++;
    finished.notify_one();
  });
  if (workers.size() == 0) return render_blocks(job, progress, scratch.data());
  auto is_finished = [&] {
    std::unique_lock lock(mutex);
    return finished.wait_for(lock, std::chrono::milliseconds(50), [&] { return done == workers.size(); });
  };
  try {
    while (!is_finished()) {
      nb::gil_scoped_acquire acquired;
      if (PyErr_CheckSignals()) throw nb::python_error();
    }
  } catch (...) {
    __atomic_store_n(&progress.is_cancelled, 1, __ATOMIC_RELAXED);
    throw;
  }
}

// `allocate(count, floats)` returns the aligned float32 array for the nodes, and then for the leaves.
void build(Table rows, Table boxes, int first_primitive, int width, int threads,
           const nb::callable& allocate) {
  if (width != 4 && width != 8 && width != 16) throw std::invalid_argument("a BVH is 4, 8 or 16 wide");
  bool has_boxes = boxes.shape(0) == rows.shape(0) && boxes.shape(1) == 6;
  if (!has_boxes && rows.shape(1) != 4) throw std::invalid_argument("only spheres come without boxes");
  BvhInput input{rows.data(),     has_boxes ? boxes.data() : nullptr,
                 rows.shape(0),   static_cast<int>(rows.shape(1)),
                 first_primitive, width,
                 threads};
  nb::gil_scoped_release released;
  build_bvh(input, [&](std::size_t count, std::size_t floats) {
    nb::gil_scoped_acquire acquired;
    return nb::cast<nb::ndarray<float, nb::c_contig>>(allocate(count, floats), false).data();
  });
}

}  // namespace

NB_MODULE(_native, module) {
  module.attr("SCRATCH_BYTES") = kScratchBytes;
  module.def("instruction_sets", instruction_sets);
  module.def("render", render);
  module.def("build_bvh", build);
}
