// What the host hands to the kernels. gpuphong/packing/layout.py states the same layouts, and a test
// compares every offset. Lengths are in the packed scene's units, from its origin.
#pragma once

namespace gp {

[[maybe_unused]] constexpr int kMaxBounces = 32;
[[maybe_unused]] constexpr int kMaxBvhDepth = 32;
[[maybe_unused]] constexpr int kMaxTransparentHits = 128;  // along one ray; those behind them are left out
[[maybe_unused]] constexpr int kSamplePointCount = 16384;  // of Job::points
[[maybe_unused]] constexpr int kSkyRays = 32, kLightRays = 8;  // of a Fan
[[maybe_unused]] constexpr int kMaxLightFans = 4;
[[maybe_unused]] constexpr int kRoundSamples =
    16;  // a pixel's samples share their shading in rounds of this many
// Empty values before each row of OcclusionGrid::density, and twice as many after the last.
[[maybe_unused]] constexpr int kGridPadding = 64;

// A kernel skips what a job does not use, and CUDA compiles a kernel without any of it.
enum Feature {
  kNonSpheres = 1,
  kBounces = 2,
  kGlass = 4,
  kEffects = 8,
  kInstances = 16,
  kTransparency = 32,
  kFragments = 64,  // a pixel is shaded once for each primitive in it
  kExtras = 128,    // the rarer effects: outlines, the ground, secondary light and explanations
};
enum Output { kBytes, kWords, kFloats, kDepth, kNormal, kPrimitive };
enum LightType { kPoint, kBall, kRectangle };
enum Shafts { kNoShafts, kShaftsAtFirstHits, kShaftsAtAllHits };
enum Task { kRender, kSplatDensity, kBakeSky, kBakeLights };
enum PartKind {
  kEllipsoid,
  kSuperquadric,
  kRibbonSegment,
  kPlanes,
  kConvexUnion,
  kUnion,
  kPlanePart,
  kGroup,
  kBallPart,
  kRod,
  kFacet
};
enum Counter { kEyeRays, kEyeHits, kReflectionRays, kRefractionRays, kShadowRays, kCounterCount };

// Primitives are numbered spheres first, then cones, instances, triangles and planes.
struct alignas(16) Sphere {
  float center[3], radius;
};
struct Cone {
  float base[3], apex[3], base_radius, apex_radius, capped;
};
// A prototype that is stored once, placed, turned and stretched. It lies within the ellipsoid of these radii.
struct Instance {
  float center[3], prototype;  // its row in the parts
  float rotation[4];           // a unit quaternion w, x, y, z
  float radii[3];
  float taper, twist;  // a ribbon segment's radius is 1 - |taper| + taper z, and its y moves by twist x z
};
// A prototype is a row of one of the first six kinds, and then its parts up to `end`. Its numbers are the
// radii of the instance in the space of its parts, and two exponents. A group is a box around the parts up to
// its end.
struct Part {
  int kind, end;
  float numbers[18];
};
// For each unit of z, a ribbon segment's normal turns about x and y, and the y radius that it is shaded by
// grows.
struct Bend {
  float about_x, about_y, y_taper;
};
struct Triangle {
  float corner[3][3];
};
// Where curvature * |p|^2 / 2 + normal . p + offset = 0: a plane, or a sphere so large that float32 could
// not place its surface from its centre.
struct Plane {
  float normal[3], offset, curvature;
};
struct alignas(16) Attributes {
  float color[3];
  int material;
};

// A transparent primitive is a primitive whose opacity is below 1. Those that share a bit of `group` are one
// object.
struct alignas(8) Transparency {
  float opacity;
  int group;
};

// The three terms already hold the material's `local` weight, and `ambient` the scene's ambient light.
struct alignas(16) Material {
  float ambient[3], shininess;
  float diffuse[3], gloss_floor;  // the highlight is 0 unless its cosine is above the floor
  float specular[3], is_blinn;
  float reflection[3], ior;
  float transmission[3], unused;
};

struct alignas(16) Light {
  float position[3];  // of a distant light, the unit vector towards it
  int is_distant;
  float color[3];
  int casts_shadows;
  float specular[3];
  int attenuates;
  float attenuation[3];
  int type;
  float radius;  // around the whole shape; of a distant light, at distance 1
  float edges[2][3];
  int fan;  // which of Job::fans estimates its shadows; 0 where they are traced
};

// A child is a node's number, or the complement of a leaf's. Both arrays are laid out in bvh.h.
struct Bvh {
  const void* nodes;  // null when there is nothing in it
  const void* leaves;
  const Part* parts;        // of instances
  float center[3], radius;  // of a ball around all of it
  int leaf_count;
};

// The ray through a pixel at (x, y) from the picture's middle has origin + origin_step * (x right + y up)
// and direction forward + direction_step * (x right + y up). That origin is `shift` in front of the
// camera, so that a far camera loses no precision; the ray starts behind it, at a negative distance.
struct View {
  float origin[3], origin_step;
  float forward[3], direction_step;
  float right[3], shift;
  float up[3], lens_radius;
  float observer[3], focus;
  int has_observer;
};

struct Effects {
  int ambient_rays;  // for each sample, where they are traced; 0 turns both effects off
  int estimates_occlusion;
  float reach, occlusion, contrast, secondary_light;
  float outline_width, outline_gap, outline_color[3];
  float depth_cue_strength, depth_cue_start, depth_cue_rate, depth_cue_color[3];
  float ground_strength, ground_level, ground_normal[3], ground_ambient;
};

// Soft rays that stand for the sky or for one light. Each is a narrow cone, which a ball covers in part.
struct Fan {
  float direction[kSkyRays][3];
  float width;               // of one ray: the root of 1 - cos(half its angle)
  float near, inverse_fade;  // a ball counts up to this gap from its surface, fading out towards it
  float axis[3], slope;      // a light's rays all stay within this cone
};

// One term of the grid's depth along a line: the density this many cells away, times the weight.
struct alignas(16) Tap {
  int x, y, z;
  float weight;
};
// What each point of the grid's grid sees: for each channel, the mean clearness of some lines, as a byte.
struct BakedVisibility {
  int* values;  // [z][y][x][channel], four channels to a word
  const Tap* taps;
  const int* first_taps;  // of each line, and then their count
  int channels, lines;    // lines for each channel
};
// The balls that are too far away to be met one by one, as a grid of their cross-sections.
struct OcclusionGrid {
  int*
      density;  // [z][y][kGridPadding + x], in whole numbers so that the order of adding never shows; or null
  BakedVisibility sky, lights;  // a channel for each ray of the sky's fan, and for each light's whole fan
  float origin[3], cell;
  int size[3];
  float density_scale;  // of a squared radius
  float extinction;     // for each unit of length and of density
  float thin;  // where the grid near a point has less depth than this, it stands in for the near balls too
};

// One line of an explanation: a ray (light < 0), or a light at that ray's hit.
struct TraceEntry {
  int light, bounce, is_refracted, primitive;
  float distance, cos_theta, cos_alpha, attenuation;
  float vectors[7][3];  // named in gpuphong/packing/layout.py
};

struct Job {
  const Sphere* spheres;
  const Cone* cones;
  const Instance* instances;
  const Bend* bends;  // null when no instance is a ribbon segment
  const Triangle* triangles;
  const Triangle* corner_normals;  // null when every triangle is flat
  const Plane* planes;
  const Attributes* attributes;
  const Transparency* transparency;  // for each primitive; null when all are opaque
  const Material* materials;
  const Material* first_materials;  // at bounce 0: a pass of one term has the others set to 0
  const Light* lights;
  const float*
      sample_points;  // kSamplePointCount x coordinates, then as many y: each prefix covers the unit square
  const Fan* fans;    // the sky's, and then the lights'
  Bvh sphere_bvh, cone_bvh, instance_bvh, triangle_bvh;  // of the opaque ones
  Bvh sphere_transparent_bvh, cone_transparent_bvh, instance_transparent_bvh, triangle_transparent_bvh;
  Bvh occluder_bvh;            // balls that stand for other primitives in estimates
  void* pixels;                // the region's rows, one after the other
  unsigned long long* counts;  // null, or kCounterCount of them
  TraceEntry* trace_entries;   // null, or room for trace_capacity
  OcclusionGrid grid;
  Effects effects;
  View view;
  int first_cone, first_instance, first_triangle, first_plane, primitive_count, light_count;
  int traced_bvhs;  // a bit for each of the eight that has no occluders, so that estimates trace rays to it
  int task, features, use_beams, shafts, trace_capacity;
  int width, height, left, top, right, bottom;  // the picture, and the region to render
  int output, channels, is_srgb;
  int samples, first_samples;  // a pixel stops after first_samples unless they show an edge
  int light_rays, seed, max_bounces;
  float strata;  // samples, rounded up to a power of two
  float
      occluder_depth;  // the least share of its radius by which an occluder's centre lies within its instance
  float min_weight, bounce_attenuation[3];
  float background[3], first_background[3];
};

}  // namespace gp
