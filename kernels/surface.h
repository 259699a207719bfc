// The point and the normal at a hit, and where rays may leave it from.
#pragma once
#include "instance.h"

namespace GP_ISA {

struct Surface {
  Vec3 point;
  Vec3 normal;     // for shading, turned to face the ray
  Vec3 clearance;  // point + clearance is surely on the ray's side, and point - clearance on the other
  Mask entering;
  Int primitive;
};

// A hit's point, put back on its surface so that its error depends on the primitive and not on the ray's
// length. `margin` is then a bound on that error plus the error of the next ray's test. At a corner that
// margin alone would start the next ray on, or behind, the neighbouring surface. So a point is kept inside
// its primitive's edges; where there are none, rays start `retreat` back along the last one.
struct SurfacePoint {
  Vec3 point, outward, smooth;
  Float margin, retreat;
};
GP_FN SurfacePoint select(Mask mask, const SurfacePoint& yes, const SurfacePoint& no) {
  return {select(mask, yes.point, no.point), select(mask, yes.outward, no.outward),
          select(mask, yes.smooth, no.smooth), select(mask, yes.margin, no.margin),
          select(mask, yes.retreat, no.retreat)};
}

GP_FN SurfacePoint point_on_sphere(const SphereLanes& sphere, Vec3 outward) {
  Float margin = fma(magnitude(sphere.center), 0x1p-22f, sphere.radius * 0x1p-18f);
  return {sphere.center + outward * sphere.radius, outward, outward, margin, sphere.radius * 0x1p-15f};
}
GP_FN SphereLanes spheres_of(const Job& job, Int primitive, Mask live) {
  Rows<Sphere> rows(primitive, live);
  return {rows(job.spheres->center), rows(job.spheres->radius)};
}

GP_CALL SurfacePoint point_on_cone(const Job& job, Int index, Mask live, Vec3 point) {
  Rows<Cone> rows(index, live);
  const Cone& table = *job.cones;
  ConeLanes cone{rows(table.base), rows(table.apex), rows(table.base_radius), rows(table.apex_radius),
                 rows(table.capped)};
  ConeFrame frame = frame_of(cone);
  Float height = dot(point - frame.middle, frame.axis);
  Vec3 radial = point - frame.middle - frame.axis * height;
  Float radius = fma(frame.slope, height, frame.radius);
  Float from_axis = sqrt(length2(radial));
  Float size = fma(frame.half_length, 0.25f, frame.radius);
  Float margin = fma(magnitude(frame.middle), 0x1p-21f, size * 0x1p-17f);
  Float inset = 4.f * margin;
  Float tilt = rsqrt(fma(frame.slope, frame.slope, 1.f));
  Float cap_height = select(height < 0.f, -frame.half_length, frame.half_length);
  Float cap_radius = select(height < 0.f, cone.base_radius, cone.apex_radius);
  Float off_side = (from_axis - radius) * tilt;
  Mask on_cap = (cone.capped > 0.f) & (cap_radius > 0.f) & (abs(height - cap_height) < abs(off_side));

  // Rounding can leave `radial` any direction at a cone's point, even along the axis.
  Vec3 away = select(from_axis > margin * 0.125f, unit(radial), tangent_frame(frame.axis).u);
  Float reach = max(frame.half_length - inset, 0.f);
  Float side_height = clamp(fma(off_side * tilt, frame.slope, height), -reach, reach);
  height = select(on_cap, cap_height, side_height);
  from_axis =
      select(on_cap, min(from_axis, max(cap_radius - inset, 0.f)), fma(frame.slope, height, frame.radius));
  Vec3 outward = select(on_cap, flip(height < 0.f, frame.axis), (away - frame.axis * frame.slope) * tilt);
  return {frame.middle + (frame.axis * height + away * from_axis), outward, outward, margin, 0.f};
}

GP_FN InstanceLanes instances_of(const Job& job, const Rows<Instance>& rows) {
  const Instance& table = *job.instances;
  return {
      rows(table.center),      rows(table.prototype),
      rows(table.rotation[0]), {rows(table.rotation[1]), rows(table.rotation[2]), rows(table.rotation[3])},
      rows(table.radii),       rows(table.taper),
      rows(table.twist)};
}
// `pixel` is the length over which edges are smoothed.
GP_CALL SurfacePoint point_on_instance(const Job& job, Int index, Mask live, Vec3 point, Float pixel) {
  InstanceLanes instance = instances_of(job, Rows<Instance>(index, live));
  const Part* parts = job.bvhs.opaque[kInstance].parts;
  Vec3 local = to_local(instance, point - instance.center);
  Vec3 extent = grey(1.f);
  Vec3 bend = grey(0.f);
  Float leeway = 0.f;
  Nearest nearest{unit(local), local, sqrt(length2(local)) - 1.f};
  for_prototypes(
      parts, instance.prototype, live & (instance.prototype > 0.f),
      [&](int row, const Part& prototype, Mask same) {
        Vec3 at = local * vec3(prototype.numbers);
        Nearest candidate;
        if (prototype.kind == kRibbonSegment) {
          // What a ray hits of this segment, and of the next one, lies this far off the smooth surface at
          // most.
          leeway = select(same, 2.2f * (abs(instance.twist) + abs(instance.taper)) + 0.05f, leeway);
          Rows<Bend> bends(index, same);
          candidate =
              nearest_on_ribbon_segment(at, instance.taper, instance.twist, bends(job.bends->y_taper));
          bend = select(same, Vec3{bends(job.bends->about_x), bends(job.bends->about_y), 0.f} * at.z, bend);
        } else if (prototype.kind == kPlanes) {
          candidate = nearest_plane(&prototype + 1, parts + prototype.end, at,
                                    0.6f * pixel * prototype.numbers[0] / instance.radii.x);
        } else if (prototype.kind == kSuperquadric) {
          Float excess = gauge(prototype, at, candidate.smooth) - 1.f;
          candidate.outward = unit(candidate.smooth);
          candidate.level = excess * rsqrt(length2(candidate.smooth));
        } else {
          candidate = nearest_in_union(parts, row, at, same);
        }
        nearest = select(same, candidate, nearest);
        extent = select(same, vec3(prototype.numbers), extent);
      });
  Vec3 scale = instance.radii * inverses(extent);
  Vec3 to_normal = inverses(scale);
  Vec3 outward = unit(nearest.outward * to_normal);
  Vec3 smooth = unit(unit(nearest.smooth) * to_normal);
  smooth = unit(smooth + cross(bend, smooth));
  auto in_world = [&](Vec3 v) { return rotated(instance.rotation_w, instance.rotation, v); };
  Float margin = fma(magnitude(instance.center), 0x1p-21f, largest(instance.radii) * 0x1p-14f);
  return {instance.center + in_world((local * extent - nearest.outward * nearest.level) * scale),
          in_world(outward), in_world(smooth), fma(leeway, scale.y, margin), margin};
}

GP_FN TriangleLanes triangles_of(const Triangle* table, const Rows<Triangle>& rows) {
  return {rows(table->corner[0]), rows(table->corner[1]), rows(table->corner[2])};
}
GP_CALL SurfacePoint point_on_triangle(const Job& job, Int index, Mask live, Vec3 point) {
  Rows<Triangle> rows(index, live);
  TriangleLanes corners = triangles_of(job.triangles, rows);
  Vec3 outward = face_normal(corners);
  Vec3 a = corners.a - point;
  Vec3 b = corners.b - point;
  Vec3 c = corners.c - point;
  Vec3 areas{dot(cross(b, c), outward), dot(cross(c, a), outward), dot(cross(a, b), outward)};
  Float whole = max(areas.x + areas.y + areas.z, kTiny);
  Vec3 smooth = outward;
  if (job.corner_normals) {
    TriangleLanes normals = triangles_of(job.corner_normals, rows);
    Vec3 shares = areas * rcp(whole);
    Vec3 blend = normals.a * shares.x + normals.b * shares.y + normals.c * shares.z;
    smooth = select(length2(blend) > 1e-12f, flip(dot(blend, outward) < 0.f, unit(blend)), outward);
  }
  Float size = max(magnitude(a), max(magnitude(b), magnitude(c)));
  // A triangle square to an axis, such as a vast floor, has an exact plane. 1 is the scene's typical size.
  Mask is_square = abs(outward.x) + abs(outward.y) + abs(outward.z) == magnitude(outward);
  Float margin = fma(magnitude(point), 0x1p-21f, select(is_square, min(size, 1.f), size) * 0x1p-19f);
  // Each area is an edge's length times the point's distance from it; the opposite corner makes up any lack.
  auto lack = [&](Float area, Vec3 edge) { return max(8.f * margin * magnitude(edge) - area, 0.f); };
  Vec3 pull{lack(areas.x, b - c), lack(areas.y, c - a), lack(areas.z, a - b)};
  Vec3 inward = (a * pull.x + b * pull.y + c * pull.z) * rcp(whole + pull.x + pull.y + pull.z);
  return {point + (inward + outward * dot(a - inward, outward)), outward, smooth, margin, 0.f};
}

GP_CALL SurfacePoint point_on_plane(const Job& job, Int index, Mask live, Vec3 point) {
  Rows<Plane> rows(index, live);
  Vec3 normal = rows(job.planes->normal);
  Float curvature = rows(job.planes->curvature);
  Float offset = rows(job.planes->offset);
  Vec3 outward = unit(normal + point * curvature);
  Float level = dot(normal + point * (0.5f * curvature), point) + offset;
  Float margin = (magnitude(point) + abs(offset) + 1.f) * 0x1p-19f;  // 1 is the scene's typical size
  return {point - outward * level, outward, outward, margin, 4.f * margin};
}

// Returns the surface at each live hit. At least one lane must be live.
GP_FN Surface surface_at(const Job& job, const Ray& ray, const Hit& hit, Mask live) {
  Vec3 point = ray.origin + ray.direction * hit.t;
  Mask on_sphere = uses(job, kNonSpheres) ? live & is_kind(job, kSphere, hit.primitive) : live;
  SurfacePoint exact{point, point, point, 0.f, 0.f};
  if (any(on_sphere)) {
    SphereLanes sphere = spheres_of(job, hit.primitive, on_sphere);
    exact = point_on_sphere(sphere, unit(ray.origin - sphere.center + ray.direction * hit.t));
  }
  if (uses(job, kNonSpheres)) {
    Mask on_plane = live & is_kind(job, kPlane, hit.primitive);
    Mask on_triangle = live & is_kind(job, kTriangle, hit.primitive);
    Mask on_cone = live & is_kind(job, kCone, hit.primitive);
    if (uses(job, kInstances)) {
      Mask on_instance = live & is_kind(job, kInstance, hit.primitive);
      Float pixel =
          uses(job, kFragments) ? abs(fma(hit.t, job.view.direction_step, job.view.origin_step)) : Float(0.f);
      if (any(on_instance)) {
        Int row = row_of(job, kInstance, hit.primitive);
        exact = select(on_instance, point_on_instance(job, row, on_instance, point, pixel), exact);
      }
    }
    if (any(on_cone)) {
      Int row = row_of(job, kCone, hit.primitive);
      exact = select(on_cone, point_on_cone(job, row, on_cone, point), exact);
    }
    if (any(on_triangle)) {
      Int row = row_of(job, kTriangle, hit.primitive);
      exact = select(on_triangle, point_on_triangle(job, row, on_triangle, point), exact);
    }
    if (any(on_plane)) {
      Int row = row_of(job, kPlane, hit.primitive);
      exact = select(on_plane, point_on_plane(job, row, on_plane, point), exact);
    }
  }
  Mask leaving = dot(exact.outward, ray.direction) > 0.f;
  // A fragment's mean point may lie nearer to a face that is turned away.
  if (uses(job, kInstances) && uses(job, kFragments)) leaving &= !is_kind(job, kInstance, hit.primitive);
  Vec3 clearance =
      exact.outward * select(leaving, -exact.margin, exact.margin) - ray.direction * exact.retreat;
  return {exact.point, flip(leaving, exact.smooth), clearance, !leaving, hit.primitive};
}

}  // namespace GP_ISA
