#ifndef _OPENMP
#include <algorithm>
#include <cstdlib>
#include <deque>
#include <thread>
#include <utility>

#include "threads.hpp"

#ifndef _WIN32
#include <pthread.h>
#endif

namespace vacore {
namespace {

// A job never waits for a thread, so the pool grows to the most jobs that have run at once. Its threads never end, and
// it is never destroyed, because a library cannot join threads while Windows unloads it.
class Pool {
 public:
  // `ended` is called once the job's thread is free again, so that a loop which follows at once finds it.
  void start(std::function<void()> job, std::function<void()> ended) {
    const std::scoped_lock lock(mutex_);
    if (free_ == 0) {
      std::thread([this] { serve(); }).detach();
      ++free_;
    }
    waiting_.emplace_back(std::move(job), std::move(ended));
    --free_;
    posted_.notify_one();
  }

 private:
  void serve() {
    while (true) {
      std::unique_lock lock(mutex_);
      posted_.wait(lock, [this] { return !waiting_.empty(); });
      const auto [job, ended] = std::move(waiting_.front());
      waiting_.pop_front();
      lock.unlock();
      job();
      lock.lock();
      ++free_;
      lock.unlock();
      ended();
    }
  }

  std::mutex mutex_;
  std::condition_variable posted_;
  std::deque<std::pair<std::function<void()>, std::function<void()>>> waiting_;
  int free_ = 0;  // threads with no job, running or waiting
};

Pool& pool() {
  static Pool* current = new Pool;
#ifndef _WIN32
  // A forked child has none of its parent's threads.
  [[maybe_unused]] static const int registered = pthread_atfork(nullptr, nullptr, [] { current = new Pool; });
#endif
  return *current;
}

}  // namespace

// Batch systems set OpenMP's variable, so it counts here too.
int default_threads() {
  static const int count = [] {
    const char* text = std::getenv("OMP_NUM_THREADS");
    const long asked = text == nullptr ? 0 : std::strtol(text, nullptr, 10);
    constexpr long kMost = 1 << 16;
    return static_cast<int>(asked > 0 && asked <= kMost ? asked : std::max(std::thread::hardware_concurrency(), 1U));
  }();
  return count;
}

void on_team(int size, const std::function<void(int)>& work) {
  Jobs others;
  for (int thread = 1; thread < size; ++thread) others.start([&work, thread] { work(thread); });
  work(0);
}

void Jobs::start(std::function<void()> job) {
  // Held until the count is raised, so that the job cannot lower it first, and a job that fails to start never counts.
  const std::scoped_lock starting(mutex_);
  pool().start(std::move(job), [this] {
    const std::scoped_lock lock(mutex_);
    --running_;
    ended_.notify_one();
  });
  ++running_;
}

Jobs::~Jobs() {
  std::unique_lock lock(mutex_);
  ended_.wait(lock, [this] { return running_ == 0; });
}

}  // namespace vacore
#endif
