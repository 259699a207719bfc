// The lighting model of docs/lighting.md: the light at one hit, and the ray tree below an eye ray.
#pragma once
#include "ambient.h"
#include "explanation.h"

namespace GP_ISA {

// A packet of rays at one node of the ray tree.
struct Branch {
  Ray ray;
  Vec3 weight;
  Mask live;
  int bounce;
  bool is_refracted;
  TransparentPath path;
};

// A hit, with what its surface is made of.
struct ShadingPoint {
  Surface surface;
  Vec3 color, to_viewer;
  const Material* table;
  Rows<Material> material;
  Float normal_variance;  // over the area that is shaded as one
};

// Returns how much a sphere's normal varies over the part of a pixel that is shaded as one.
GP_FN Float normal_variance(const Job& job, const Hit& hit, const Sample& sample, Mask live) {
  live &= is_kind(job, kSphere, hit.primitive);
  if (!any(live)) return 0.f;
  Float pixel = fma(hit.t, job.view.direction_step, job.view.origin_step);
  Float angle = pixel / Rows<Sphere>(hit.primitive, live)(job.spheres->radius);
  return keep(live, min(angle * angle * sample.area * (1.f / 12), 0.25f));
}

GP_FN ShadingPoint shading_point_at(const Job& job, const Branch& branch, const Hit& hit,
                                    const Sample& sample, Mask live) {
  Surface surface = surface_at(job, branch.ray, hit, live);
  Rows<Attributes> attributes(hit.primitive, live);
  bool first = branch.bounce == 0;
  bool observed = uses(job, kEffects) && first && job.view.has_observer;
  Vec3 to_viewer = observed ? unit(vec3(job.view.observer) - surface.point) : -branch.ray.direction;
  return {surface,
          attributes(job.attributes->color),
          to_viewer,
          first ? job.first_materials : job.materials,
          Rows<Material>(attributes(job.attributes->material), live),
          uses(job, kFragments) && first ? normal_variance(job, hit, sample, live) : Float(0.f)};
}

// Adds the diffuse and specular terms of each light to `total`.
template <class FastPaths>
GP_FN Vec3 with_lights(const Job& job, FastPaths& fast_paths, const ShadingPoint& shading,
                       const Sample& sample, int bounce, Mask live, Vec3 total) {
  const Surface& surface = shading.surface;
  const Material& table = *shading.table;
  Float cos_view = dot(surface.normal, shading.to_viewer);
  bool use_shafts = job.shafts > (bounce == 0 ? kNoShafts : kShaftsAtFirstHits);
  GP_NO_UNROLL
  for (int index = 0; index < job.light_count; index++) {
    if (uses(job, kEffects) && fast_paths.is_cancelled()) break;
    const Light& light = job.lights[index];
    Incidence from = incidence(light, surface.point);
    Float cos_theta = dot(surface.normal, from.to_light);
    Mask facing = live & (cos_theta > 0.f);
    if (!any(facing) && !is_explained(job)) continue;
    if (light.casts_shadows) fast_paths.count_rays(job, kShadowRays, facing);
    Vec3 visible = visibility(job, fast_paths, surface, index, from, sample, use_shafts, facing);
    facing &= largest(visible) > 0.f;
    if (!any(facing) && !is_explained(job)) continue;
    Vec3 arriving = visible * from.attenuation;
    Vec3 diffuse = keep(facing, vec3(light.color) * arriving * cos_theta) * shading.color *
                   shading.material(table.diffuse);
    total += diffuse;

    Float cos_alpha = 2.f * cos_theta * cos_view - dot(from.to_light, shading.to_viewer);  // R.V
    Mask is_blinn = shading.material(table.is_blinn) > 0.f;
    Float cos_gloss = cos_alpha;
    if (any(is_blinn)) {
      cos_gloss = select(is_blinn, dot(surface.normal, unit(from.to_light + shading.to_viewer)), cos_alpha);
    }
    Float gloss_floor = shading.material(table.gloss_floor);
    Float sharpness = 1.f;
    if (uses(job, kFragments)) {
      // A highlight is averaged over the shaded area, or small spheres would sparkle as they move.
      Float widening = fma(shading.material(table.shininess),
                           shading.normal_variance * select(is_blinn, Float(1.f), Float(4.f)), 1.f);
      gloss_floor = max(fma(gloss_floor - 1.f, widening, 1.f), min(gloss_floor, 0.f));
      sharpness = rcp(widening);
    }
    Mask glints = facing & (cos_gloss > gloss_floor);
    Vec3 specular = grey(0.f);
    if (any(glints)) {
      Float gloss =
          pow(clamp(cos_gloss, kTiny, 1.f), shading.material(table.shininess) * sharpness) * sharpness;
      specular = keep(glints, vec3(light.specular) * arriving * gloss) * shading.material(table.specular);
      total += specular;
    }
    if (is_explained(job)) {
      TraceEntry entry{index,
                       bounce,
                       0,
                       0,
                       get(from.distance, 0),
                       get(cos_theta, 0),
                       get(cos_alpha, 0),
                       get(from.attenuation, 0),
                       {}};
      add_trace_entry(job, fast_paths.trace_length, entry, from.to_light,
                      surface.normal * (2.f * cos_theta) - from.to_light,
                      unit(from.to_light + shading.to_viewer), visible, diffuse, specular);
    }
  }
  return total;
}

template <class FastPaths>
GP_FN Vec3 ambient_light(const Job& job, FastPaths& fast_paths, const ShadingPoint& shading,
                         const Sample& sample, int bounce, Mask live) {
  Vec3 ambient = shading.material(shading.table->ambient);
  if (uses(job, kEffects) && job.effects.ambient_rays) {
    Surroundings around = surroundings(job, fast_paths, shading.surface, sample, bounce, live);
    ambient = ambient * around.open + around.bounced * shading.material(shading.table->diffuse);
  }
  return ambient * shading.color;
}

GP_FN Mask is_worth_tracing(const Job& job, Vec3 weight) {
  return (largest(weight) > 0.f) & (largest(weight) >= job.min_weight);
}

// Turns `branch` into its mirror ray and gives its refracted one; either may have no live lane.
GP_CALL void split(const Job& job, const ShadingPoint& shading, Branch& branch, Branch& refracted) {
  const Surface& surface = shading.surface;
  Vec3 incoming = branch.ray.direction;
  Float cos_incident = -dot(incoming, surface.normal);
  Vec3 reflection = shading.material(shading.table->reflection);
  branch.bounce++;
  refracted.live = all_lanes(false);
  if (uses(job, kGlass)) {
    Vec3 transmission = shading.material(shading.table->transmission);
    Float ior = shading.material(shading.table->ior);
    Float ratio = select(surface.entering, 1.f / ior, ior);
    Float cos2_refracted = 1.f - ratio * ratio * (1.f - cos_incident * cos_incident);
    Mask passes = cos2_refracted >= 0.f;
    reflection += keep(!passes, transmission);
    Vec3 bent = incoming * ratio + surface.normal * (ratio * cos_incident - sqrt(max(cos2_refracted, 0.f)));
    Vec3 weight = branch.weight * transmission;
    refracted = {{surface.point - surface.clearance, unit(bent), 0.f, kFar},
                 weight,
                 Mask(branch.live & passes & is_worth_tracing(job, weight)),
                 branch.bounce,
                 true,
                 {}};
  }
  Vec3 mirrored = unit(incoming + surface.normal * (2.f * cos_incident));
  branch.ray = {surface.point + surface.clearance, mirrored, 0.f, kFar};
  branch.weight = branch.weight * reflection;
  branch.live &= is_worth_tracing(job, branch.weight);
  branch.is_refracted = false;
  if (uses(job, kTransparency)) branch.path = {};
}

// Returns the light that a branch's hits add by themselves, without their bounces.
template <class FastPaths>
GP_FN Vec3 light_of_hits(const Job& job, FastPaths& fast_paths, const ShadingPoint& shading,
                         const Branch& branch, Float distance, const Sample& sample) {
  Vec3 ambient = ambient_light(job, fast_paths, shading, sample, branch.bounce, branch.live);
  if (is_explained(job)) {
    TraceEntry entry{-1,
                     branch.bounce,
                     branch.is_refracted,
                     get(shading.surface.primitive, 0),
                     get(distance, 0),
                     0.f,
                     0.f,
                     0.f,
                     {}};
    add_trace_entry(job, fast_paths.trace_length, entry, branch.ray.direction, branch.weight,
                    shading.surface.point, shading.surface.normal, shading.to_viewer, shading.color, ambient);
  }
  return keep(branch.live,
              with_lights(job, fast_paths, shading, sample, branch.bounce, branch.live, ambient));
}

// Where a transparent primitive comes before a bounced ray's hit, it becomes the hit, and the ray goes on as
// the branch `behind`.
GP_CALL void stop_at_transparent_hit(const Job& job, Branch& branch, Hit& hit, Branch& behind) {
  Hit transparent = next_transparent_hit(job, branch.ray, hit.t, branch.path, branch.live);
  Mask found = branch.live & (transparent.primitive >= Int(0));
  behind = branch;
  behind.live = found;
  if (!any(found)) return;
  Float opacity = behind.path.pass(job, transparent, found);
  behind.weight = branch.weight * (1.f - opacity);
  behind.live &= is_worth_tracing(job, behind.weight);
  branch.weight = select(found, branch.weight * opacity, branch.weight);
  hit = {transparent.t, select(found, transparent.primitive, hit.primitive)};
}

// Returns the colour along eye rays that hit. All lanes follow the same ray tree, mirror side first.
template <class FastPaths>
GP_FN Vec3 trace_hits(const Job& job, FastPaths& fast_paths, const Ray& eye, Hit hit, Mask live,
                      const Sample& sample) {
  constexpr int kRefracted = GP_FEATURES & kGlass ? kMaxBounces : 0;
  constexpr int kBehindTransparent = GP_FEATURES & kTransparency ? kMaxBounces : 0;
  union Waiting {  // a union, so that the branches are not initialised
    GP_FN Waiting() {}
    Branch branches[kRefracted + kBehindTransparent + 1];
  } memory;
  Branch* waiting = memory.branches;
  int top = 0;
  Branch branch;  // filled field by field: GCC would first clear all of it, slowly
  branch.ray = eye;
  branch.weight = grey(1.f);
  branch.live = live;
  branch.bounce = 0;
  branch.is_refracted = false;
  Vec3 color = grey(0.f);
  while (true) {
    ShadingPoint shading = shading_point_at(job, branch, hit, sample, branch.live);
    color += keep(branch.live, branch.weight) *
             light_of_hits(job, fast_paths, shading, branch, hit.t - branch.ray.t_min, sample);
    if (!uses(job, kBounces) || fast_paths.is_cancelled()) return color;
    if (branch.bounce < job.max_bounces) {
      split(job, shading, branch, waiting[top]);
      top += any(waiting[top].live);
    } else {
      branch.live = all_lanes(false);
    }

    do {
      if (!any(branch.live)) {
        if (top == 0) return color;
        branch = waiting[--top];
      }
      if (!uses(job, kTransparency) || !branch.path.hit_count)
        fast_paths.count_rays(job, branch.is_refracted ? kRefractionRays : kReflectionRays, branch.live);
      hit = nearest(job, branch.ray, branch.live);
      if (uses(job, kTransparency)) {
        stop_at_transparent_hit(job, branch, hit, waiting[top]);
        top += any(waiting[top].live);
      }
      Mask missed = branch.live & (hit.primitive < Int(0));
      color += keep(missed, branch.weight * vec3(job.background));
      if (is_explained(job) && any(missed)) {
        TraceEntry entry{-1, branch.bounce, branch.is_refracted, -1, 0.f, 0.f, 0.f, 0.f, {}};
        add_trace_entry(job, fast_paths.trace_length, entry, branch.ray.direction, branch.weight);
      }
      branch.live &= !missed;
    } while (!any(branch.live));
    branch.weight = branch.weight * attenuation(job.bounce_attenuation, hit.t);
  }
}

}  // namespace GP_ISA
