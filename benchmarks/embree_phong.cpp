// A tuned Embree baseline for the same job as gpuphong: 16-ray packets, vector Phong shading,
// hard shadows, mirror bounces, one sample a pixel, 8-bit linear output, all cores.
// usage: embree_phong JOB.bin OUT.ppm   (JOB.bin is written by peers.py); prints JSON.
#include <embree3/rtcore.h>
#include <immintrin.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <thread>
#include <vector>

typedef float F __attribute__((vector_size(64)));
typedef int I __attribute__((vector_size(64)));
struct V {
  F x, y, z;
};
static inline F splat(float a) { return a - F{}; }
static inline V splat(const float* a) { return {splat(a[0]), splat(a[1]), splat(a[2])}; }
static inline V operator+(V a, V b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
static inline V operator-(V a, V b) { return {a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline V operator*(V a, F s) { return {a.x * s, a.y * s, a.z * s}; }
static inline F dot(V a, V b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline F root(F a) {
  F r;
  for (int i = 0; i < 16; i++) r[i] = __builtin_sqrtf(a[i]);
  return r;
}
static inline V unit(V a) { return a * (1.f / root(dot(a, a))); }
static inline F keep(I m, F a) { return m ? a : F{}; }
#ifdef __AVX512F__
static inline bool any(I m) { return _mm512_test_epi32_mask((__m512i)m, (__m512i)m); }
#else
static inline bool any(I m) {
  int r = 0;
  for (int i = 0; i < 16; i++) r |= m[i];
  return r;
}
#endif
static inline F power(F a, int n) {
  F r = splat(1.f);
  for (; n; n >>= 1, a *= a)
    if (n & 1) r *= a;
  return r;
}
static inline F& lanes(float* p) { return *(F*)p; }

struct Job {
  int width, height, spheres, lights, frames, bounces, shininess;
  float fov, ambient, specular, reflect, offset, background[3];
} job;
struct Light {
  float position[3], color[3];
};
struct Camera {
  float eye[3], right[3], up[3], forward[3];
};
std::vector<float> spheres, colors;
std::vector<Light> lights;
std::vector<Camera> cameras;
RTCScene scene;

static void fill(RTCRay16& r, V o, V d, F far) {
  lanes(r.org_x) = o.x;
  lanes(r.org_y) = o.y;
  lanes(r.org_z) = o.z;
  lanes(r.dir_x) = d.x;
  lanes(r.dir_y) = d.y;
  lanes(r.dir_z) = d.z;
  lanes(r.tnear) = F{};
  lanes(r.tfar) = far;
  lanes(r.time) = F{};
  *(I*)r.mask = I{} - 1;
  *(I*)r.flags = I{};
}

// Spheres as user geometry keep Embree in packet traversal, which its built-in spheres can leave.
static void bounds(const RTCBoundsFunctionArguments* a) {
  const float* s = &spheres[4ul * a->primID];
  *a->bounds_o = {s[0] - s[3], s[1] - s[3], s[2] - s[3], 0, s[0] + s[3], s[1] + s[3], s[2] + s[3], 0};
}
template <bool shadow>
static inline void meet(int* valid, RTCRayHit16* q, unsigned id) {
  RTCRay16& r = q->ray;
  const float* s = &spheres[4ul * id];
  V d{lanes(r.dir_x), lanes(r.dir_y), lanes(r.dir_z)},
      c = splat(s) - V{lanes(r.org_x), lanes(r.org_y), lanes(r.org_z)};
  F along = dot(c, d);
  V miss = c - d * along;
  F gap = s[3] * s[3] - dot(miss, miss);
  I hit;
  memcpy(&hit, valid, sizeof hit);
  hit &= gap > 0;
  if (!any(hit)) return;
  F t = along - root(keep(hit, gap));
  hit &= (t > 0) & (t < lanes(r.tfar));
  lanes(r.tfar) = hit ? (shadow ? splat(-INFINITY) : t) : lanes(r.tfar);
  if (shadow) return;
  V n = d * t - c;
  RTCHit16& h = q->hit;
  lanes(h.Ng_x) = hit ? n.x : lanes(h.Ng_x);
  lanes(h.Ng_y) = hit ? n.y : lanes(h.Ng_y);
  lanes(h.Ng_z) = hit ? n.z : lanes(h.Ng_z);
  *(I*)h.primID = hit ? I{} + (int)id : *(I*)h.primID;
  *(I*)h.geomID &= ~hit;
}
static void intersect(const RTCIntersectFunctionNArguments* a) {
  if (a->N != 16) exit(3);
  meet<false>(a->valid, (RTCRayHit16*)a->rayhit, a->primID);
}
static void occluded(const RTCOccludedFunctionNArguments* a) {
  if (a->N != 16) exit(3);
  meet<true>(a->valid, (RTCRayHit16*)a->ray, a->primID);
}

static V trace(V o, V d, RTCIntersectContextFlags flags) {
  RTCIntersectContext context;
  rtcInitIntersectContext(&context);
  context.flags = flags;
  V sum{};
  I live = I{} - 1;
  float weight = 1;
  for (int bounce = 0;; bounce++) {
    RTCRayHit16 q;
    fill(q.ray, o, d, splat(INFINITY));
    *(I*)q.hit.geomID = I{} - 1;
    rtcIntersect16((int*)&live, scene, &context, &q);
    I hit = live & (*(I*)q.hit.geomID == 0);
    sum = sum + splat(job.background) * keep(live & ~hit, splat(weight));
    if (!any(hit)) break;
    V n = unit(
          {hit ? lanes(q.hit.Ng_x) : splat(1.f), keep(hit, lanes(q.hit.Ng_y)), keep(hit, lanes(q.hit.Ng_z))}),
      kd;
    V p = o + d * keep(hit, lanes(q.ray.tfar)) + n * splat(job.offset);
    for (int i = 0; i < 16; i++) {
      float* c = &colors[3 * (hit[i] ? q.hit.primID[i] : 0)];
      kd.x[i] = c[0];
      kd.y[i] = c[1];
      kd.z[i] = c[2];
    }
    V local = kd * splat(job.ambient), mirror = d - n * (2.f * dot(d, n));
    for (const Light& light : lights) {
      V l = splat(light.position) - p;
      F distance = root(dot(l, l));
      l = l * (1.f / distance);
      F facing = dot(n, l);
      I lit = hit & (facing > 0);
      if (!any(lit)) continue;
      RTCRay16 shadow;
      fill(shadow, p, l, distance);
      rtcOccluded16((int*)&lit, scene, &context, &shadow);
      lit &= lanes(shadow.tfar) >= 0;
      F gloss = dot(mirror, l), s = keep(lit & (gloss > 0), job.specular * power(gloss, job.shininess)),
        f = keep(lit, facing);
      local = local + V{(kd.x * f + s) * light.color[0], (kd.y * f + s) * light.color[1],
                        (kd.z * f + s) * light.color[2]};
    }
    sum = sum + local * keep(hit, splat(weight));
    if (job.reflect == 0 || bounce == job.bounces) break;
    o = p;
    d = mirror;
    live = hit;
    weight *= job.reflect;
    context.flags = RTC_INTERSECT_CONTEXT_FLAG_INCOHERENT;
  }
  return sum;
}

static void frame(const Camera& c, unsigned char* out, RTCIntersectContextFlags flags) {
  std::atomic<int> next{0};
  float pixel = 2 * tanf(job.fov * M_PI / 360) / job.height;
  const F dx = {0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3, 0, 1, 2, 3},
          dy = {0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3};
  auto bytes = [](F a) { return __builtin_convertvector((a < 1 ? a : splat(1.f)) * 255.f + .5f, I); };
  auto work = [&] {
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
    _MM_SET_DENORMALS_ZERO_MODE(_MM_DENORMALS_ZERO_ON);
    for (int y; (y = next.fetch_add(4)) < job.height;)
      for (int x = 0; x < job.width; x += 4) {
        V d = splat(c.forward) + splat(c.right) * ((dx + (x + .5f - job.width * .5f)) * pixel) +
              splat(c.up) * (((job.height * .5f - y - .5f) - dy) * pixel);
        V s = trace(splat(c.eye), unit(d), flags);
        I r = bytes(s.x), g = bytes(s.y), b = bytes(s.z);
        for (int i = 0; i < 16; i++) {
          unsigned char* o = out + 3 * ((y + i / 4) * job.width + x + i % 4);
          o[0] = r[i];
          o[1] = g[i];
          o[2] = b[i];
        }
      }
  };
  std::vector<std::thread> pool;
  for (unsigned i = 0; i < std::thread::hardware_concurrency(); i++) pool.emplace_back(work);
  for (auto& t : pool) t.join();
}

template <class T>
static void load(FILE* f, std::vector<T>& v, size_t n) {
  v.resize(n);
  if (fread(v.data(), sizeof(T), n, f) != n) exit(2);
}
static double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

int main(int argc, char** argv) {
  FILE* f = argc == 3 ? fopen(argv[1], "rb") : nullptr;
  if (!f || fread(&job, sizeof job, 1, f) != 1 || job.width % 4 || job.height % 4) return 2;
  load(f, spheres, 4ul * job.spheres);
  load(f, colors, 3ul * job.spheres);
  load(f, lights, job.lights);
  load(f, cameras, job.frames);
  RTCDevice device = rtcNewDevice(getenv("EMBREE_CONFIG"));
  std::vector<unsigned char> image(3ul * job.width * job.height);
  double build = 1e9, best = 1e9;
  for (bool user : {true, false}) {                             // the fastest of the four modes counts
    if (user && !__builtin_cpu_supports("avx512vl")) continue;  // elsewhere Embree splits the packets
    double start = now();
    scene = rtcNewScene(device);
    RTCGeometry g = rtcNewGeometry(device, user ? RTC_GEOMETRY_TYPE_USER : RTC_GEOMETRY_TYPE_SPHERE_POINT);
    if (user) {
      rtcSetGeometryUserPrimitiveCount(g, job.spheres);
      rtcSetGeometryBoundsFunction(g, bounds, nullptr);
      rtcSetGeometryIntersectFunction(g, intersect);
      rtcSetGeometryOccludedFunction(g, occluded);
    } else {
      memcpy(rtcSetNewGeometryBuffer(g, RTC_BUFFER_TYPE_VERTEX, 0, RTC_FORMAT_FLOAT4, 16, job.spheres),
             spheres.data(), 16ul * job.spheres);
    }
    rtcCommitGeometry(g);
    rtcAttachGeometry(scene, g);
    rtcCommitScene(scene);
    build = std::min(build, now() - start);
    for (auto flags : {RTC_INTERSECT_CONTEXT_FLAG_INCOHERENT, RTC_INTERSECT_CONTEXT_FLAG_COHERENT}) {
      start = now();
      for (int i = job.frames; i--;) frame(cameras[i], image.data(), flags);
      double each = (now() - start) / job.frames;
      fprintf(stderr, "user=%d coherent=%d %.4f s\n", user, flags, each);
      best = std::min(best, each);
    }
  }
  f = fopen(argv[2], "wb");
  fprintf(f, "P6\n%d %d\n255\n", job.width, job.height);
  fwrite(image.data(), 1, image.size(), f);
  fclose(f);
  printf("{\"build_s\": %.5f, \"frame_s\": %.5f}\n", build, best);
}
