// Writing the trace of an explained pixel: an entry for each ray, and for each light at its hit.
#pragma once
#include "vector.h"

namespace GP_ISA {

GP_FN bool is_explained(const Job& job) { return uses(job, kExtras) && job.trace_entries; }

// Writes lane 0, since an explained region is one pixel. The last entry is written over when room runs out.
template <class... Vectors>
GP_FN void add_trace_entry(const Job& job, int& written, const TraceEntry& entry, const Vectors&... vectors) {
  TraceEntry& next = job.trace_entries[written];
  written += written + 1 < job.trace_capacity;
  next = entry;
  float* to = next.vectors[0];
  auto append = [&](const Vec3& vector) {
    to[0] = get(vector.x, 0);
    to[1] = get(vector.y, 0);
    to[2] = get(vector.z, 0);
    to += 3;
  };
  (append(vectors), ...);
}

}  // namespace GP_ISA
