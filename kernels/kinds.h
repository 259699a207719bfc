// The numbering of primitives. One number runs through all the tables, in the order of PrimitiveKind, and
// only this file knows that. A miss has the number -1, which must be ruled out before a kind is asked for.
#pragma once
#include "vector.h"

namespace GP_ISA {

// Returns the number of the primitive in a row of its kind's table.
GP_FN int number_of(const Job& job, PrimitiveKind kind, int row) {
  return kind == kSphere ? row : job.kind_ends[kind - 1] + row;
}

// Returns the row of a primitive, or of one in each lane, in its kind's table.
template <class Number>
GP_FN Number row_of(const Job& job, PrimitiveKind kind, Number primitive) {
  return primitive - number_of(job, kind, 0);
}

GP_FN int count_of(const Job& job, PrimitiveKind kind) { return row_of(job, kind, job.kind_ends[kind]); }

GP_FN PrimitiveKind kind_of(const Job& job, int primitive) {
  if (primitive < job.kind_ends[kSphere]) return kSphere;
  if (primitive < job.kind_ends[kCone]) return kCone;
  if (primitive < job.kind_ends[kInstance]) return kInstance;
  if (primitive < job.kind_ends[kTriangle]) return kTriangle;
  if (primitive < job.kind_ends[kPlane]) return kPlane;
  return kGround;
}

// A Mask, but on a GPU an int: a bool would be narrowed to a byte, which costs instructions and registers.
using WideMask = decltype(Mask() & Mask());

// This is `kind_of(job, primitive) == kind` for lanes, which cannot branch.
GP_FN WideMask is_kind(const Job& job, PrimitiveKind kind, Int primitive) {
  if (kind == kSphere) return primitive < Int(job.kind_ends[kind]);
  Mask is_this_or_later = primitive >= Int(number_of(job, kind, 0));
  if (kind == kGround) return is_this_or_later;
  return is_this_or_later & (primitive < Int(job.kind_ends[kind]));
}

// Tells triangles, planes and the ground from spheres, cones and instances, which have an inside.
GP_FN WideMask is_sheet(const Job& job, Int primitive) {
  return primitive >= Int(number_of(job, kTriangle, 0));
}

}  // namespace GP_ISA
