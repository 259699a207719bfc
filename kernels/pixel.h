// Encoding a pixel's light and writing it to the output.
#pragma once
#include "vector.h"

namespace GP_ISA {

// `color` is weighed by `alpha`.
struct Rgba {
  Vec3 color;
  Float alpha;
};

GP_FN Rgba over(Rgba front, Rgba back) {
  return {front.color + back.color * (1.f - front.alpha), front.alpha + back.alpha * (1.f - front.alpha)};
}

// Where a packet's lanes go in the output.
struct Footprint {
  int x, y;  // of lane 0
  Mask inside;

  GP_FN long long index(const Job& job, int lane) const {
    long long row = y + lane / kPacketWidth - job.top;
    return row * (job.right - job.left) + (x + lane % kPacketWidth - job.left);
  }
};

// Clamps a linear value to the range from 0 to 1, and applies the sRGB curve if the job asks for it.
GP_FN Float encoded(const Job& job, Float linear) {
  Float x = clamp(linear, 0.f, 1.f);
  if (!job.is_srgb) return x;
  return select(x <= 0.0031308f, x * 12.92f, fma(pow(max(x, 0.003f), 1.f / 2.4f), 1.055f, -0.055f));
}

// Writes the first job.channels of the values, which are words of any meaning.
template <class Channel>
GP_CALL void write_channels(const Job& job, const Footprint& footprint, Int a, Int b, Int c, Int d) {
  for (int lane : Lanes{bits(footprint.inside)}) {
    Channel* to = static_cast<Channel*>(job.pixels) + footprint.index(job, lane) * job.channels;
    to[0] = static_cast<Channel>(get(a, lane));
    if (job.channels == 1) continue;
    to[1] = static_cast<Channel>(get(b, lane));
    to[2] = static_cast<Channel>(get(c, lane));
    if (job.channels == 4) to[3] = static_cast<Channel>(get(d, lane));
  }
}

GP_FN void write_floats(const Job& job, const Footprint& footprint, Vec3 value, Float alpha) {
  write_channels<int>(job, footprint, as_int(value.x), as_int(value.y), as_int(value.z), as_int(alpha));
}

// Writes a whole packet of RGB bytes, the usual case on a CPU, as words that overlap. It needs a
// little-endian machine.
GP_FN void write_rgb_rows(const Job& job, const Footprint& footprint, Int rgb) {
  char* row = static_cast<char*>(job.pixels) + 3 * footprint.index(job, 0);
  long long stride = 3 * (job.right - job.left);
  GP_UNROLL
  for (int lane = 0; lane + 4 <= kLanes; lane += 4, row += stride) {
    auto pixel = [&](int n) { return static_cast<unsigned>(get(rgb, lane + n)); };
    auto put = [&](int at, unsigned word) { memcpy(row + at, &word, sizeof word); };
    put(0, pixel(0));
    put(3, pixel(1));
    put(6, pixel(2));
    put(8, pixel(2) >> 16 | pixel(3) << 8);
  }
}

GP_FN void write_color(const Job& job, const Footprint& footprint, Rgba pixel) {
  // Files hold the colour itself beside its coverage, so that an edge has no dark fringe.
  if (job.channels == 4) pixel.color = keep(pixel.alpha > 0.f, pixel.color * (1.f / max(pixel.alpha, kTiny)));
  if (job.output == kFloats) return write_floats(job, footprint, pixel.color, pixel.alpha);
  float top = job.output == kBytes ? 255.f : 65535.f;
  auto level = [&](Float share) { return to_int(fma(share, top, 0.5f)); };
  Int red = level(encoded(job, pixel.color.x));
  Int green = level(encoded(job, pixel.color.y));
  Int blue = level(encoded(job, pixel.color.z));
  if (job.output == kWords) {
    write_channels<unsigned short>(job, footprint, red, green, blue, level(pixel.alpha));
  } else if (kPacketWidth == 4 && job.channels == 3 && !any(!footprint.inside)) {
    write_rgb_rows(job, footprint, red | green << 8 | blue << 16);
  } else {
    write_channels<unsigned char>(job, footprint, red, green, blue, level(pixel.alpha));
  }
}

}  // namespace GP_ISA
