#include "vacore/numerics/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>

#ifdef _OPENMP
#include <omp.h>
#if __has_include(<pthread.h>) && __has_include(<dlfcn.h>)
#include <dlfcn.h>
#include <pthread.h>
#define VACORE_FORKS
#endif
#endif

namespace vacore {
namespace {

#ifdef _OPENMP
#ifdef VACORE_FORKS
// Whether the OpenMP runtime is LLVM's or Intel's, either of which may be installed under the name of GNU's.
bool runtime_handles_forks() {
  Dl_info runtime{};
  if (dladdr(reinterpret_cast<void*>(&omp_get_max_threads), &runtime) == 0) return false;
  void* library = dlopen(runtime.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
  if (library == nullptr) return false;
  const bool found = dlsym(library, "__kmpc_fork_call") != nullptr;
  dlclose(library);
  return found;
}
#endif

// Under GNU's runtime a forked child inherits the pool's bookkeeping but not its threads, and would wait for them for
// ever. The others hold a lock of their own across a fork, on which releasing them would wait.
void release_threads_before_fork() {
#ifdef VACORE_FORKS
  [[maybe_unused]] static const int registered =
      runtime_handles_forks() ? 0 : pthread_atfork([] { omp_pause_resource_all(omp_pause_hard); }, nullptr, nullptr);
#endif
}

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
  int hands = 1;
  for (int part = next++; part < parts && !failure.failed(); part = next++) {
    for (int free = idle; free > 0 && hands < std::min(parts - part, kMostHands);) {
      if (!idle.compare_exchange_weak(free, free - 1)) continue;
      const int hand = hands++;
      --free;
#pragma omp task default(none) shared(next, failure, idle, body, parts) firstprivate(hand)
      {
        failure.watch([&] {
          for (int own = next++; own < parts; own = next++) body(own, hand);
        });
        ++idle;
      }
    }
    failure.watch([&] { body(part, 0); });
  }
#pragma omp taskwait
  failure.rethrow();
}

void run_on_team(std::int64_t items, int team, Monitor& monitor, const std::function<void(std::int64_t, int)>& body) {
  release_threads_before_fork();
  std::atomic<std::int64_t> next{0};
  std::atomic<int> idle{0};
  Failure failure;
#pragma omp parallel num_threads(team)
  {
    const int thread = omp_get_thread_num();
    idle_threads = &idle;
    failure.watch([&] {
      for (std::int64_t item = next++; item < items && !failure.failed(); item = next++) {
        if (thread == 0) monitor.poll(static_cast<double>(item) / static_cast<double>(items));
        body(item, thread);
      }
    });
    idle_threads = nullptr;
    ++idle;  // it takes tasks while it waits for the rest
  }
  failure.rethrow();
}
#endif

}  // namespace

void Monitor::poll(double share_of_stage) {
  if (!report_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now - last_ < std::chrono::milliseconds(50)) return;
  last_ = now;
  report_(from_ + (to_ - from_) * share_of_stage);
}

int thread_count([[maybe_unused]] int threads) {
#ifdef _OPENMP
  return threads > 0 ? threads : omp_get_max_threads();
#else
  return 1;
#endif
}

void parallel_for(std::int64_t items, [[maybe_unused]] int threads, Monitor& monitor,
                  const std::function<void(std::int64_t, int)>& body, [[maybe_unused]] bool shares) {
#ifdef _OPENMP
  const std::int64_t team =
      std::min<std::int64_t>(std::min<std::int64_t>(items, 1 << 20) * (shares ? 4 : 1), thread_count(threads));
  if (team > 1) {
    run_on_team(items, static_cast<int>(team), monitor, body);
    return;
  }
#endif
  for (std::int64_t item = 0; item < items; ++item) {
    monitor.poll(static_cast<double>(item) / static_cast<double>(items));
    body(item, 0);
  }
}

void share_out(int parts, const std::function<void(int, int)>& body) {
#ifdef _OPENMP
  if (idle_threads != nullptr && parts > 1) {
    share_with(*idle_threads, parts, body);
    return;
  }
#endif
  for (int part = 0; part < parts; ++part) body(part, 0);
}

}  // namespace vacore
