#ifdef _OPENMP
#include <omp.h>

#include "threads.hpp"

#if __has_include(<pthread.h>) && __has_include(<dlfcn.h>)
#include <dlfcn.h>
#include <pthread.h>
#define VACORE_FORKS
#endif

namespace vacore {
namespace {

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

}  // namespace

int default_threads() { return omp_get_max_threads(); }

// A thread that has done its work takes jobs while it waits for the rest.
void on_team(int size, const std::function<void(int)>& work) {
  release_threads_before_fork();
#pragma omp parallel num_threads(size)
  work(omp_get_thread_num());
}

// Without OpenMP it has state, and moves the job.
// NOLINTNEXTLINE(readability-convert-member-functions-to-static,performance-unnecessary-value-param)
void Jobs::start(std::function<void()> job) {
#pragma omp task default(none) firstprivate(job)
  job();
}

Jobs::~Jobs() {
#pragma omp taskwait
}

}  // namespace vacore
#endif
