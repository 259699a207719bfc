// What translated PTX needs on a CPU: registers as bits, checked memory, and the launch loop.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <limits>
#include <type_traits>

using u8 = uint8_t;
using u16 = uint16_t;
using u32 = uint32_t;
using u64 = uint64_t;
using u128 = unsigned __int128;
using s8 = int8_t;
using s16 = int16_t;
using s32 = int32_t;
using s64 = int64_t;
using s128 = __int128;
using f32 = float;
using f64 = double;

// Every register is a u64 that holds its value's bits.

template <class T>
static inline T as(u64 raw) {
  T value;
  memcpy(&value, &raw, sizeof value);
  return value;
}

template <class T>
static inline u64 bits(T value) {
  if constexpr (std::is_integral_v<T>) {
    return value;
  } else {
    u64 raw = 0;
    memcpy(&raw, &value, sizeof value);
    return raw;
  }
}

// Arithmetic that C++ lacks, or leaves undefined.

template <class T>
static inline T flush(T value) {
  return std::fabs(value) < std::numeric_limits<T>::min() ? value * 0 : value;
}

template <class T>
static inline T saturate(T value) {
  return value > 0 ? std::min<T>(value, 1) : 0;
}

template <class T>
static inline T to_integer(f64 value) {
  using Limits = std::numeric_limits<T>;
  if (value != value) return 0;
  return value <= Limits::min() ? Limits::min() : value >= Limits::max() ? Limits::max() : T(value);
}

template <class T>
static inline T extract_field(T value, u32 at, u32 length) {
  length = std::min<u32>(length & 255, 64);
  if (!length) return 0;
  u64 at_top = u64(value >> (at & 255)) << (64 - length);
  return std::is_signed_v<T> ? T(s64(at_top) >> (64 - length)) : T(at_top >> (64 - length));
}

static inline u64 insert_field(u64 value, u64 into, u32 at, u32 length) {
  u64 mask = u64((u128(1) << length) - 1) << at;
  return (into & ~mask) | (value << at & mask);
}

static inline u32 permute_bytes(u32 low, u32 high, u32 selectors) {
  u32 result = 0;
  for (int i = 0; i < 4; i++, selectors >>= 4) {
    u8 byte = (u64(high) << 32 | low) >> 8 * (selectors & 7);
    result |= u32(u8(selectors & 8 ? s8(byte) >> 7 : byte)) << 8 * i;
  }
  return result;
}

static inline u64 reverse_bits(u64 value, int width) {
  u64 result = 0;
  for (; width--; value >>= 1) result = result << 1 | (value & 1);
  return result;
}

// Memory.

struct Fault {
  const char* what;
  u64 address;
  int line;
};

struct Range {
  u64 begin, end;
};

static const Range* ranges;  // The device's allocations, in order.
static u64 range_count, stack_top;
static bool in_module(u64 address, u64 size);  // The translator defines it.

static inline char* aligned(u64 address, u64 size, int line) {
  if (address % size) throw Fault{"misaligned address", address, line};
  return (char*)address;
}

static inline char* in_stack(u64 address, u64 size, int line, u64 stack, u64 stack_size) {
  if (address < stack || address + size > stack + stack_size) {
    throw Fault{"access outside the thread's local memory", address, line};
  }
  return aligned(address, size, line);
}

// Not inlined, so that its frame lies below every local variable of the kernel.
[[gnu::noinline]] static char* in_device(u64 address, u64 size, int line) {
  auto before = [](u64 at, const Range& range) { return at < range.begin; };
  const Range* next = std::upper_bound(ranges, ranges + range_count, address, before);
  bool allocated = next > ranges && address + size <= next[-1].end;
  bool on_stack = address < stack_top && address > (u64)__builtin_frame_address(0);
  if (!allocated && !on_stack && !in_module(address, size)) {
    throw Fault{"access outside device memory", address, line};
  }
  return aligned(address, size, line);
}

template <class T>
static inline u64 load(const char* at) {
  T value;
  memcpy(&value, at, sizeof value);
  return bits(value);
}

template <class T>
static inline void store(char* at, T value) {
  memcpy(at, &value, sizeof value);
}

// Launching.

static u32 tid[3], ntid[3], ctaid[3], nctaid[3];
static u64 executed;  // By the current thread.

static inline void unflatten(u64 flat, const u32* extent, u32* index) {
  index[0] = flat % extent[0];
  index[1] = flat / extent[0] % extent[1];
  index[2] = flat / extent[0] / extent[1];
}

// Returns a fault's message, or null. `shape` is the grid, then the block.
// `totals`: the instructions run by all threads, and 32 times those of each warp's busiest thread.
extern "C" const char* launch(void (*kernel)(char**), const u32* shape, char** arguments, const Range* memory,
                              u64 count, u64* totals) {
  static char message[200];
  ranges = memory;
  range_count = count;
  stack_top = (u64)__builtin_frame_address(0);
  memcpy(nctaid, shape, sizeof nctaid);
  memcpy(ntid, shape + 3, sizeof ntid);
  u64 busiest = 0;
  try {
    // Backwards, since a GPU promises no order.
    for (u64 block = u64(nctaid[0]) * nctaid[1] * nctaid[2]; block--;) {
      unflatten(block, nctaid, ctaid);
      for (u64 thread = u64(ntid[0]) * ntid[1] * ntid[2]; thread--;) {
        unflatten(thread, ntid, tid);
        executed = 0;
        kernel(arguments);
        totals[0] += executed;
        busiest = std::max(busiest, executed);
        if (thread % 32 == 0) {
          totals[1] += 32 * busiest;
          busiest = 0;
        }
      }
    }
  } catch (Fault& fault) {
    snprintf(message, sizeof message, "%s (0x%lx) at PTX line %d, block (%u,%u,%u), thread (%u,%u,%u)",
             fault.what, fault.address, fault.line, ctaid[0], ctaid[1], ctaid[2], tid[0], tid[1], tid[2]);
    return message;
  }
  return nullptr;
}
