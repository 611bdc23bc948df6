// Where threads come from: OpenMP, or the standard library in a build without it.
#pragma once

#include <condition_variable>
#include <functional>
#include <mutex>

namespace vacore {

[[nodiscard]] int default_threads();

// Calls work(thread) on up to `size` threads at once, of which the caller's is 0. The work must not throw.
void on_team(int size, const std::function<void(int)>& work);

// Jobs that one thread of a team hands to others, which must be idle. A job must not throw.
class Jobs {
 public:
  Jobs() = default;
  Jobs(const Jobs&) = delete;
  Jobs& operator=(const Jobs&) = delete;
  ~Jobs();  // waits for them all

  void start(std::function<void()> job);

#ifndef _OPENMP
 private:
  std::mutex mutex_;
  std::condition_variable ended_;
  int running_ = 0;
#endif
};

}  // namespace vacore
