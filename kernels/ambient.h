// Light from all around a point: how open it is to the ambient light, and one diffuse bounce.
#pragma once
#include "light.h"

namespace GP_ISA {

// How open a point is to the ambient light, from 0 to 1, and the light that one diffuse bounce brings it.
struct Surroundings {
  Float open;
  Vec3 bounced;
};

GP_FN Surroundings select(Mask mask, const Surroundings& yes, const Surroundings& no) {
  return {select(mask, yes.open, no.open), select(mask, yes.bounced, no.bounced)};
}

GP_FN bool has_secondary_light(const Job& job) {
  return uses(job, kExtras) && job.effects.secondary_light > 0.f;
}

// Returns Lambert's term at the hits, with hard shadows.
GP_CALL Vec3 diffuse_light(const Job& job, const Ray& ray, const Hit& hit, Mask live) {
  Surface surface = surface_at(job, ray, hit, live);
  Vec3 sum = grey(0.f);
  for (int index = 0; index < job.light_count; index++) {
    const Light& light = job.lights[index];
    Incidence from = incidence(light, surface.point);
    Float cos_theta = dot(surface.normal, from.to_light);
    Mask lit = live & (cos_theta > 0.f);
    if (light.casts_shadows) lit = unoccluded(job, shadow_ray(surface, from), lit);
    Float share = light.casts_shadows ? transmittance(job, shadow_ray(surface, from), lit) : Float(1.f);
    sum += keep(lit, vec3(light.color) * (share * cos_theta * from.attenuation));
  }
  Rows<Attributes> attributes(hit.primitive, live);
  Rows<Material> material(attributes(job.attributes->material), live);
  return sum * attributes(job.attributes->color) * material(job.materials->diffuse);
}

// Traces `rays` ambient rays from one point, which all lanes hold. The lanes share out the rays.
GP_CALL Surroundings trace_ambient_rays(const Job& job, Vec3 origin, Vec3 normal, Point2 shift, int first,
                                        int rays) {
  TangentFrame tangents = tangent_frame(normal);
  Float open = 0.f;
  Vec3 bounced = grey(0.f);
  for (int n = 0; n < rays; n += kLanes) {
    Mask live = lane_index() < Int(rays - n);
    Vec3 direction = on_hemisphere(shifted(points_from(job, first + n), shift), normal, tangents);
    Ray ray{origin, direction, 0.f, job.effects.reach};
    if (has_secondary_light(job)) {
      Hit hit = nearest(job, ray, live);
      Mask has_hit = live & (hit.primitive >= Int(0));
      open += transmittance(job, ray, live & !has_hit);
      if (any(has_hit)) bounced += diffuse_light(job, ray, hit, has_hit);
    } else {
      open += transmittance(job, ray, unoccluded(job, ray, live));
    }
  }
  float share = 1.f / rays;
  if (has_secondary_light(job)) bounced = {sum_lanes(bounced.x), sum_lanes(bounced.y), sum_lanes(bounced.z)};
  return {sum_lanes(open) * share, bounced * share};
}

// Tells where anything lies within reach. Most of a floor is too far from all else to need any rays.
GP_FN Mask has_neighbors(const Job& job, const Surface& surface) {
  auto is_near = [&](const Bvh& bvh) {
    float limit = (bvh.radius + job.effects.reach) * 1.001f;
    return Mask(all_lanes(bvh.nodes != nullptr) &
                (length2(vec3(bvh.center) - surface.point) < limit * limit));
  };
  int planes = count_of(job, kPlane);
  Mask on_the_only_plane = all_lanes(planes == 1 && job.planes->curvature == 0.f) &
                           (surface.primitive == Int(number_of(job, kPlane, 0)));
  Mask near = (all_lanes(planes > 0) & !on_the_only_plane) | is_near(job.bvhs.opaque[kSphere]);
  for_non_sphere_bvhs(job, [&](auto, const Bvh& bvh) { near |= is_near(bvh); });
  if (uses(job, kTransparency))
    for_transparent_bvhs(job, [&](auto, const Bvh& bvh) { near |= is_near(bvh); });
  return near;
}

// Estimates the surroundings where that is possible, and traces them elsewhere.
template <class FastPaths>
GP_CALL Surroundings surroundings(const Job& job, FastPaths& fast_paths, const Surface& surface,
                                  const Sample& sample, int bounce, Mask live) {
  const Effects& effects = job.effects;
  Surroundings result{1.f, grey(0.f)};
  live &= has_neighbors(job, surface);
  Mask estimated = live & all_lanes(effects.estimates_occlusion) & can_be_estimated(job, surface);
  Mask known = estimated & all_lanes(bounce == 0) & (sample.open >= 0.f);
  Mask unknown = estimated & !known;
  result.open = select(known, sample.open, result.open);
  if (any(unknown))
    result.open = select(unknown, estimated_openness(job, fast_paths, surface, sample, bounce > 1, unknown),
                         result.open);
  Mask direct = has_secondary_light(job) ? live : live & !estimated;
  if (any(direct)) {
    Vec3 origin = surface.point + surface.clearance;
    Point2 shift = pixel_shift(job, sample, kAmbientDimension);
    int first = first_ray_of(job, sample, effects.ambient_rays);
    int rays = rays_for(job, sample, effects.ambient_rays);
    for (int lane : Lanes{bits(direct)}) {
      Surroundings traced = trace_ambient_rays(job, get(origin, lane), get(surface.normal, lane),
                                               {get(shift.x, lane), get(shift.y, lane)}, first, rays);
      traced.open = select(estimated, result.open, traced.open);
      result = select(only_lane(lane), traced, result);
    }
  }
  if (effects.contrast != 1.f)
    result.open = keep(result.open > 0.f, pow(max(result.open, kTiny), effects.contrast));
  return {1.f - effects.occlusion * (1.f - result.open), result.bounced * effects.secondary_light};
}

}  // namespace GP_ISA
