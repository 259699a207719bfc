// The steps of an explained pixel.
#pragma once
#include "vector.h"

namespace GP_ISA {

GP_FN bool is_explained(const Job& job) { return uses(job, kExtras) && job.trace_entries; }

// Records lane 0: an explained region is one pixel. The last record is written over when room runs out.
template <class... Vectors>
GP_FN void add_trace_entry(const Job& job, int& written, const TraceEntry& entry, const Vectors&... vectors) {
  TraceEntry& next = job.trace_entries[written];
  written += written + 1 < job.trace_capacity;
  next = entry;
  float* to = next.vectors[0];
  ((to[0] = get(vectors.x, 0), to[1] = get(vectors.y, 0), to[2] = get(vectors.z, 0), to += 3), ...);
}

}  // namespace GP_ISA
