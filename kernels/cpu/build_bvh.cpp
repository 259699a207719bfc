// Sorts the primitives along a Morton curve, and cuts the sorted run where the codes' highest bit changes.
#include "build_bvh.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "../job.h"
#include "threads.h"

namespace gp {
namespace {

using Key = std::uint64_t;  // the code above, the primitive's row below
constexpr std::size_t kChunk = 1 << 15;
constexpr float kHuge = std::numeric_limits<float>::max();
constexpr int kMaxWidth = 16;
constexpr int kNodeRows = 7;   // six of bounds, and one of children
constexpr int kDigits = 1024;  // the cells along an axis, and the values of one digit of the radix sort
constexpr int kLastDigit = kDigits - 1;

std::uint32_t code_of(Key key) { return static_cast<std::uint32_t>(key >> 32); }
std::uint32_t row_of(Key key) { return static_cast<std::uint32_t>(key); }
std::size_t chunks_in(std::size_t count) { return (count + kChunk - 1) / kChunk; }

struct Box {
  float low[3] = {kHuge, kHuge, kHuge};
  float high[3] = {-kHuge, -kHuge, -kHuge};

  void add(const Box& other) {
    for (int i = 0; i < 3; i++) {
      low[i] = std::min(low[i], other.low[i]);
      high[i] = std::max(high[i], other.high[i]);
    }
  }
  float longest() const { return std::max({high[0] - low[0], high[1] - low[1], high[2] - low[2]}); }
  Box middle() const {
    Box point;
    for (int i = 0; i < 3; i++) point.low[i] = point.high[i] = 0.5f * (low[i] + high[i]);
    return point;
  }
};

struct Range {
  std::uint32_t begin, end;
  std::uint32_t size() const { return end - begin; }
};

class Builder {
 public:
  explicit Builder(const BvhInput& input) : in_(input), keys_(new Key[input.count]) {
    std::uint32_t count = 0;
    for (std::uint32_t row = 0; row < in_.count; row++) {
      keys_[count] = row;
      count += in_.boxes || in_.rows[4 * std::size_t{row} + 3] > 0.f;
    }
    if (count == 0) return;
    sort({0, count});
    add_node({0, count}, 1);
  }

  void write(const Allocate& allocate) const {
    std::size_t width = in_.width;
    std::size_t node_count = children_.size() / width;
    float* nodes = allocate(node_count, kNodeRows * width);
    float* leaves = allocate(leaves_.size(), (in_.fields + 1) * width);
    std::vector<Box> leaf_boxes(leaves_.size());
    std::vector<Box> node_boxes(node_count);
    constexpr std::size_t kBatch = 1024;
    parallel_for(in_.threads, (leaves_.size() + kBatch - 1) / kBatch, [&](std::size_t batch) {
      for (std::size_t n = batch * kBatch; n < std::min(leaves_.size(), (batch + 1) * kBatch); n++) {
        leaf_boxes[n] = write_leaf(leaves_[n], leaves + n * (in_.fields + 1) * width);
      }
    });
    for (std::size_t n = node_count; n-- > 0;) {  // children come after their parent
      float* node = nodes + n * kNodeRows * width;
      std::memcpy(node + 6 * width, &children_[n * width], width * sizeof(int));
      for (std::size_t slot = 0; slot < width; slot++) {
        int child = children_[n * width + slot];
        Box box;
        if (child < 0) box = leaf_boxes[~child];
        if (child > 0) box = node_boxes[child];
        for (int i = 0; i < 3; i++) {
          node[i * width + slot] = box.low[i];
          node[(i + 3) * width + slot] = box.high[i];
        }
        node_boxes[n].add(box);
      }
    }
  }

 private:
  Box box_of(Key key) const {
    Box box;
    const float* from =
        in_.boxes ? in_.boxes + 6 * std::size_t{row_of(key)} : in_.rows + 4 * std::size_t{row_of(key)};
    for (int i = 0; i < 3; i++) {
      box.low[i] = in_.boxes ? from[i] : from[i] - from[3];
      box.high[i] = in_.boxes ? from[i + 3] : from[i] + from[3];
    }
    return box;
  }

  template <class Work>
  void for_chunks(Range range, Work work) const {
    parallel_for(in_.threads, chunks_in(range.size()), [&](std::size_t chunk) {
      std::size_t begin = range.begin + chunk * kChunk;
      work(chunk, keys_.get() + begin, keys_.get() + std::min<std::size_t>(begin + kChunk, range.end));
    });
  }

  // Gives the range new codes, from its own extent. The top bit sets the few large primitives apart, so that
  // they do not swell the boxes of the small ones.
  void encode(Range range) {
    static const auto spread = [] {
      std::array<std::uint32_t, kDigits> table{};
      for (std::uint32_t n = 1; n < table.size(); n++) table[n] = table[n >> 1] << 3 | (n & 1);
      return table;
    }();
    std::vector<Box> parts(chunks_in(range.size()));
    for_chunks(range, [&](std::size_t chunk, Key* begin, Key* end) {
      Box part;
      for (Key* key = begin; key < end; key++) part.add(box_of(*key).middle());
      parts[chunk] = part;
    });
    Box extent;
    for (const Box& part : parts) extent.add(part);
    float scale = float(kLastDigit) / std::max(extent.longest(), 1e-30f);
    float large = 0.25f * extent.longest();
    for_chunks(range, [&](std::size_t, Key* begin, Key* end) {
      for (Key* key = begin; key < end; key++) {
        Box box = box_of(*key);
        Box middle = box.middle();
        std::uint32_t code = box.longest() > large ? 1u << 30 : 0;
        for (int i = 0; i < 3; i++)
          code |= spread[int((middle.low[i] - extent.low[i]) * scale) & kLastDigit] << i;
        *key = Key{code} << 32 | row_of(*key);
      }
    });
  }

  static void scatter(const Key* from, const Key* end, Key* to, int shift) {
    std::uint32_t starts[kDigits + 1] = {};
    for (const Key* key = from; key < end; key++) starts[(*key >> shift & kLastDigit) + 1]++;
    for (int digit = 0; digit < kDigits; digit++) starts[digit + 1] += starts[digit];
    for (const Key* key = from; key < end; key++) to[starts[*key >> shift & kLastDigit]++] = *key;
  }

  // One pass on the top digit, in parallel; then each bucket by itself, within the cache.
  void sort(Range range) {
    encode(range);
    if (range.size() < kDigits) return std::sort(keys_.get() + range.begin, keys_.get() + range.end);
    constexpr int kBuckets = 2048;
    constexpr int kTopShift = 52;
    std::unique_ptr<Key[]> spare(new Key[range.size()]);
    std::vector<std::array<std::uint32_t, kBuckets>> offsets(chunks_in(range.size()));
    for_chunks(range, [&](std::size_t chunk, Key* begin, Key* end) {
      for (Key* key = begin; key < end; key++) offsets[chunk][*key >> kTopShift]++;
    });
    std::vector<std::uint32_t> starts(kBuckets + 1);
    for (int bucket = 0; bucket < kBuckets; bucket++) {
      std::uint32_t next = starts[bucket];
      for (auto& chunk : offsets) next += std::exchange(chunk[bucket], next);
      starts[bucket + 1] = next;
    }
    for_chunks(range, [&](std::size_t chunk, Key* begin, Key* end) {
      for (Key* key = begin; key < end; key++) spare[offsets[chunk][*key >> kTopShift]++] = *key;
    });
    parallel_for(range.size() > kChunk ? in_.threads : 1, kBuckets, [&](std::size_t bucket) {
      Key* from = spare.get() + starts[bucket];
      Key* to = keys_.get() + range.begin + starts[bucket];
      std::size_t size = starts[bucket + 1] - starts[bucket];
      constexpr std::size_t kLeastForRadixSort = 96;
      if (size < kLeastForRadixSort) {
        std::sort(from, from + size);
      } else {
        scatter(from, from + size, to, 32);
        scatter(to, to + size, from, 42);
      }
      std::copy(from, from + size, to);
    });
  }

  // Returns where to split a range: where the highest bit of its codes changes, or else in the middle.
  std::uint32_t cut(Range range, bool evenly) {
    auto differing = [&] { return code_of(keys_[range.begin] ^ keys_[range.end - 1]); };
    if (!evenly && !differing()) sort(range);  // one cell holds them all: look closer
    if (evenly || !differing()) return range.begin + range.size() / 2;
    Key bit = Key{1} << (63 - __builtin_clz(differing()));
    auto is_low = [&](Key key) { return !(key & bit); };
    Key* first_high = std::partition_point(keys_.get() + range.begin, keys_.get() + range.end, is_low);
    return static_cast<std::uint32_t>(first_high - keys_.get());
  }

  int add_node(Range whole, int depth) {
    std::uint32_t width = in_.width;
    // Lopsided cuts could outgrow the kernels' stack; even ones end within the depth that is left.
    bool evenly = whole.size() > std::pow(double(width), kMaxBvhDepth - depth - 1);
    // Children are no larger than a well-filled subtree, so that the root and not the bottom has the empty
    // slots.
    double limit = width;
    double usual_children = width * 0.6 + 0.4;
    while (!evenly && limit * usual_children < whole.size()) limit *= usual_children;
    std::array<Range, kMaxWidth> parts{whole};
    std::uint32_t count = 1;
    auto smaller = [](Range a, Range b) { return a.size() < b.size(); };
    while (count < width) {
      Range* largest = std::max_element(parts.data(), parts.data() + count, smaller);
      if (largest->size() <= limit) break;
      std::uint32_t middle = cut(*largest, evenly);
      parts[count++] = {middle, std::exchange(largest->end, middle)};
    }

    std::size_t first_slot = children_.size();
    children_.resize(first_slot + width);  // 0, the root, marks an empty slot
    for (std::uint32_t slot = 0; slot < count; slot++) {
      int child = ~static_cast<int>(leaves_.size());
      if (parts[slot].size() <= width) {
        leaves_.push_back(parts[slot]);
      } else {
        child = add_node(parts[slot], depth + 1);
      }
      children_[first_slot + slot] = child;
    }
    return static_cast<int>(first_slot / width);
  }

  Box write_leaf(Range range, float* leaf) const {
    int width = in_.width;
    std::fill_n(leaf, (in_.fields + 1) * width, std::numeric_limits<float>::quiet_NaN());
    Box box;
    for (std::uint32_t slot = 0; slot < range.size(); slot++) {
      Key key = keys_[range.begin + slot];
      const float* row = in_.rows + std::size_t{row_of(key)} * in_.fields;
      for (int field = 0; field < in_.fields; field++) leaf[field * width + slot] = row[field];
      int primitive = in_.first_primitive + static_cast<int>(row_of(key));
      std::memcpy(leaf + in_.fields * width + slot, &primitive, sizeof primitive);
      box.add(box_of(key));
    }
    float farthest = 0.f;
    for (int i = 0; i < 3; i++) farthest = std::max({farthest, -box.low[i], box.high[i]});
    for (int i = 0; i < 3; i++) {
      box.low[i] -= farthest * 0x1p-21f;
      box.high[i] += farthest * 0x1p-21f;
    }
    return box;
  }

  const BvhInput& in_;
  std::unique_ptr<Key[]> keys_;
  std::vector<int> children_;
  std::vector<Range> leaves_;
};

}  // namespace

void build_bvh(const BvhInput& input, const Allocate& allocate) { Builder(input).write(allocate); }

}  // namespace gp
