// What a render notes beside its picture: how many rays it traced, and the steps of an explained pixel.
#pragma once
#include "vector.h"

namespace GP_ISA {

struct Notes {
  unsigned counts[kCounterCount];
  int records;
};

GP_FN bool is_explained(const Job& job) { return uses(job, kEffects) && job.records; }

// Records lane 0: an explained region is one pixel. The last record is written over when room runs out.
template <class... Vectors>
GP_FN void record(const Job& job, Notes& notes, const Record& numbers, const Vectors&... vectors) {
  Record& next = job.records[notes.records];
  notes.records += notes.records + 1 < job.record_room;
  next = numbers;
  float* to = next.vectors[0];
  ((to[0] = get(vectors.x, 0), to[1] = get(vectors.y, 0), to[2] = get(vectors.z, 0), to += 3), ...);
}

}  // namespace GP_ISA
