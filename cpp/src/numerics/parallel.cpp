#include "vacore/numerics/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>

#include "threads.hpp"

namespace vacore {
namespace {

// The count of idle threads in this thread's team, or null outside a parallel loop.
thread_local std::atomic<int>* idle_threads = nullptr;

// The first exception of several threads.
class Failure {
 public:
  template <typename Work>
  void watch(Work work) {
    try {
      work();
    } catch (...) {
      if (!failed_.exchange(true)) exception_ = std::current_exception();
    }
  }
  [[nodiscard]] bool failed() const { return failed_; }
  void rethrow() const {
    if (exception_) std::rethrow_exception(exception_);
  }

 private:
  std::atomic<bool> failed_{false};
  std::exception_ptr exception_;
};

void share_with(std::atomic<int>& idle, int parts, const std::function<void(int, int)>& body) {
  std::atomic<int> next{0};
  Failure failure;
  {
    Jobs helpers;
    int hands = 1;
    for (int part = next++; part < parts && !failure.failed(); part = next++) {
      for (int free = idle; free > 0 && hands < std::min(parts - part, kMostHands);) {
        if (!idle.compare_exchange_weak(free, free - 1)) continue;
        --free;
        helpers.start([&, hand = hands++] {
          failure.watch([&] {
            for (int own = next++; own < parts; own = next++) body(own, hand);
          });
          ++idle;
        });
      }
      failure.watch([&] { body(part, 0); });
    }
  }
  failure.rethrow();
}

void run_on_team(std::int64_t items, int team, Monitor& monitor, const std::function<void(std::int64_t, int)>& body) {
  std::atomic<std::int64_t> next{0};
  std::atomic<int> idle{0};
  Failure failure;
  on_team(team, [&](int thread) {
    idle_threads = &idle;
    failure.watch([&] {
      for (std::int64_t item = next++; item < items && !failure.failed(); item = next++) {
        if (thread == 0) monitor.poll(static_cast<double>(item) / static_cast<double>(items));
        body(item, thread);
      }
    });
    idle_threads = nullptr;
    ++idle;
  });
  failure.rethrow();
}

}  // namespace

void Monitor::poll(double share_of_stage) {
  if (!report_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_ < std::chrono::milliseconds(50)) return;
  last_ = now;
  report_(from_ + (to_ - from_) * share_of_stage);
}

int thread_count(int threads) { return threads > 0 ? threads : default_threads(); }

void parallel_for(std::int64_t items, int threads, Monitor& monitor, const std::function<void(std::int64_t, int)>& body,
                  bool shares) {
  const std::int64_t team =
      std::min<std::int64_t>(std::min<std::int64_t>(items, 1 << 20) * (shares ? 4 : 1), thread_count(threads));
  if (team > 1) {
    run_on_team(items, static_cast<int>(team), monitor, body);
    return;
  }
  for (std::int64_t item = 0; item < items; ++item) {
    monitor.poll(static_cast<double>(item) / static_cast<double>(items));
    body(item, 0);
  }
}

void share_out(int parts, const std::function<void(int, int)>& body) {
  if (idle_threads != nullptr && parts > 1) {
    share_with(*idle_threads, parts, body);
    return;
  }
  for (int part = 0; part < parts; ++part) body(part, 0);
}

}  // namespace vacore
