// What the host hands to the kernels. gpuphong/packing/layout.py states the same layouts, and a test
// compares every offset. Lengths are in the packed scene's units, from its origin.
#pragma once

namespace gp {

[[maybe_unused]] constexpr int kMaxBounces = 32;
[[maybe_unused]] constexpr int kMaxBvhDepth = 32;
[[maybe_unused]] constexpr int kMaxTransparentHits = 128;  // along one ray; those behind them are left out
[[maybe_unused]] constexpr int kSamplePointCount = 16384;  // in Job::sample_points
[[maybe_unused]] constexpr int kSkyRays = 32;              // in the sky's Fan
[[maybe_unused]] constexpr int kLightRays = 8;             // in a light's Fan
[[maybe_unused]] constexpr int kMaxLightFans = 4;
// A pixel's samples share their shading in rounds of this many.
[[maybe_unused]] constexpr int kRoundSamples = 16;
// This many empty values come before each row of OcclusionGrid::density, and twice as many after the last.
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
// Each kind has a table, but for the ground, which only catches shadows. See kinds.h.
enum PrimitiveKind { kSphere, kCone, kInstance, kTriangle, kPlane, kGround };
enum PartKind {
  // The kinds of prototypes.
  kEllipsoid,
  kSuperquadric,
  kRibbonSegment,
  kPlanes,
  kConvexUnion,
  kUnion,
  // The kinds of their parts.
  kPlanePart,
  kGroup,
  kBallPart,
  kRod,
  kFacet
};
enum Counter { kEyeRays, kEyeHits, kReflectionRays, kRefractionRays, kShadowRays, kCounterCount };

struct alignas(16) Sphere {
  float center[3];
  float radius;
};

struct Cone {
  float base[3];
  float apex[3];
  float base_radius;
  float apex_radius;
  float capped;
};

// A prototype, which is stored once, with a position, a rotation and a stretch.
struct Instance {
  float center[3];
  float prototype;    // its row in the table of parts
  float rotation[4];  // a unit quaternion w, x, y, z
  float radii[3];     // of an ellipsoid that holds the instance
  float taper;        // a ribbon segment's radius is 1 - |taper| + taper z
  float twist;        // a ribbon segment's y moves by twist x z
};

// A row of the table that holds the prototypes. A prototype is a row of one of the first six kinds, and then
// its parts up to `end`. That row's numbers are the radii of the instance in the space of its parts, and two
// exponents. A group is a box around the parts up to its own `end`.
struct Part {
  int kind;
  int end;
  float numbers[18];
};

// For each unit of z, a ribbon segment's normal rotates about x and y, and the y radius that it is shaded by
// grows.
struct Bend {
  float about_x;
  float about_y;
  float y_taper;
};

struct Triangle {
  float corner[3][3];
};

// The surface on which curvature * |p|^2 / 2 + normal . p + offset = 0: a flat plane, or a sphere so large
// that float32 could not find its surface from its centre.
struct Plane {
  float normal[3];
  float offset;
  float curvature;
};

// The colour and the material of one primitive.
struct alignas(16) Attributes {
  float color[3];
  int material;
};

// A primitive is transparent if its opacity is below 1. Those that share a bit of `group` are one object.
struct alignas(8) Transparency {
  float opacity;
  int group;
};

// The three terms already hold the material's `local` weight, and `ambient` the scene's ambient light.
struct alignas(16) Material {
  float ambient[3];
  float shininess;
  float diffuse[3];
  float gloss_floor;  // the highlight is 0 unless its cosine is above the floor
  float specular[3];
  float is_blinn;
  float reflection[3];
  float ior;
  float transmission[3];
  float unused;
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
  float radius;  // around the whole light; of a distant light, at distance 1
  float edges[2][3];
  int fan;  // which of Job::fans estimates its shadows; 0 where they are traced
};

// A bounding volume hierarchy over primitives of one kind. Its nodes and leaves are laid out in bvh.h.
struct Bvh {
  const void* nodes;  // null when there is nothing in it
  const void* leaves;
  const Part* parts;  // the prototypes, if it holds instances
  float center[3];    // of a sphere around all of it
  float radius;
  int leaf_count;
  int is_traced;  // no occluders stand in for its primitives, so estimates trace rays to them
};

// The two arrays are indexed by PrimitiveKind. Planes have no bounds, and so no BVH.
struct Bvhs {
  Bvh opaque[kPlane];
  Bvh transparent[kPlane];
  Bvh occluders;  // spheres that stand in for other primitives in estimates
};

// The ray through a pixel at (x, y) from the picture's middle has origin + origin_step * (x right + y up)
// and direction forward + direction_step * (x right + y up). That origin is `shift` in front of the
// camera, so that a far camera loses no precision; the ray starts behind it, at a negative distance.
struct View {
  float origin[3];
  float origin_step;
  float forward[3];
  float direction_step;
  float right[3];
  float shift;
  float up[3];
  float lens_radius;
  float observer[3];
  float focus;
  int has_observer;
};

struct Effects {
  int ambient_rays;  // for each sample, where they are traced; 0 turns occlusion and secondary light off
  int estimates_occlusion;
  float reach;
  float occlusion;
  float contrast;
  float secondary_light;

  float outline_width;
  float outline_gap;
  float outline_color[3];

  float depth_cue_strength;
  float depth_cue_start;
  float depth_cue_rate;
  float depth_cue_color[3];

  float ground_strength;
  float ground_level;
  float ground_normal[3];
  float ground_ambient;
};

// A fan is a fixed set of soft rays that stands for the sky or for one light. A soft ray is a narrow cone,
// which an occluder covers in part.
struct Fan {
  float direction[kSkyRays][3];
  float width;         // of one ray: the root of 1 - cos(half its angle)
  float near;          // an occluder counts up to this gap from its surface
  float inverse_fade;  // 1 over the distance before `near` in which it fades out
  float axis[3];       // of a cone that holds all of a light's rays
  float slope;         // of that cone
};

// One term of the optical depth along a line: the grid's density this many cells away, times the weight.
struct alignas(16) Tap {
  int x, y, z;
  float weight;
};

// What each point of the occlusion grid sees: for each channel, the mean transmittance of some lines, as a
// byte.
struct BakedVisibility {
  int* values;  // [z][y][x][channel], four channels to a word
  const Tap* taps;
  const int* first_taps;  // of each line, and then their count
  int channels;
  int lines;  // for each channel
};

// The occluders that are too far away to be taken one by one, as a grid of their cross-sections.
struct OcclusionGrid {
  // [z][y][kGridPadding + x], in whole numbers so that the order of adding never shows; null with no grid.
  int* density;
  BakedVisibility sky;     // a channel for each ray of the sky's fan
  BakedVisibility lights;  // a channel for each light's whole fan
  float origin[3];
  float cell;
  int size[3];
  float density_scale;  // of a squared radius
  float extinction;     // for each unit of length and of density
  float thin;  // where the optical depth near a point is below this, the grid replaces the near occluders too
};

// One step of an explanation: a ray (light < 0), or a light at that ray's hit.
struct TraceEntry {
  int light;
  int bounce;
  int is_refracted;
  int primitive;
  float distance;
  float cos_theta;
  float cos_alpha;
  float attenuation;
  float vectors[7][3];  // named in gpuphong/packing/layout.py
};

struct Job {
  // The geometry's tables.
  const Sphere* spheres;
  const Cone* cones;
  const Instance* instances;
  const Bend* bends;  // null when no instance is a ribbon segment
  const Triangle* triangles;
  const Triangle* corner_normals;  // null when every triangle is flat
  const Plane* planes;
  const Attributes* attributes;      // for each primitive
  const Transparency* transparency;  // for each primitive; null when all are opaque

  // The job's own tables.
  const Material* materials;
  const Material* first_materials;  // at bounce 0: a pass of one term has the others set to 0
  const Light* lights;
  const float* sample_points;  // all x coordinates, then all y: each prefix covers the unit square
  const Fan* fans;             // the sky's, and then the lights'

  Bvhs bvhs;

  // What the kernels write.
  void* pixels;                // the region's rows, one after the other
  unsigned long long* counts;  // null, or kCounterCount of them
  TraceEntry* trace_entries;   // null, or room for trace_capacity

  OcclusionGrid grid;
  Effects effects;
  View view;
  int kind_ends[kGround];  // see kinds.h
  int light_count;
  int has_traced_bvhs;  // whether any Bvh::is_traced is set
  int task;
  int features;
  int use_beams;
  int shafts;
  int trace_capacity;
  int width, height;             // of the picture
  int left, top, right, bottom;  // the region to render
  int output;
  int channels;
  int is_srgb;
  int samples;
  int first_samples;  // a pixel stops after these unless they show an edge
  int light_rays;
  int seed;
  int max_bounces;
  float strata;  // samples, rounded up to a power of two
  // The least share of its radius by which an occluder's centre lies within its instance.
  float occluder_depth;
  float min_weight;
  float bounce_attenuation[3];
  float background[3];
  float first_background[3];
};

}  // namespace gp
