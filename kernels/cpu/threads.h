// Running one function on several threads.
#pragma once
#include <atomic>
#include <cstddef>
#include <system_error>
#include <thread>
#include <vector>

namespace gp {

// Starts work(0) to work(count - 1), and joins them when it goes out of scope. Where the system refuses a
// thread there are fewer, so they must take their work from a queue.
class Threads {
 public:
  template <class Work>
  Threads(int count, Work work) {
    threads_.reserve(count);
    try {
      for (int n = 0; n < count; n++) threads_.emplace_back(work, n);
    } catch (const std::system_error&) {
    }
  }
  ~Threads() {
    for (std::thread& thread : threads_) thread.join();
  }
  int size() const { return static_cast<int>(threads_.size()); }

 private:
  std::vector<std::thread> threads_;
};

// Calls work(0) to work(count - 1), on this thread and up to `threads - 1` more.
template <class Work>
void parallel_for(int threads, std::size_t count, Work work) {
  std::atomic<std::size_t> next{0};
  auto drain = [&](int) {
    for (std::size_t n; (n = next.fetch_add(1)) < count;) work(n);
  };
  Threads helpers(count > 1 ? threads - 1 : 0, drain);
  drain(0);
}

}  // namespace gp
