// The parallel loop, work sharing within its items, and a long job's progress reports and cancellation.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <utility>

namespace vacore {

class Monitor {
 public:
  Monitor() = default;
  // `report` gets the share of the job that is done, on the thread that started the job. It throws to stop the job.
  explicit Monitor(std::function<void(double)> report) : report_(std::move(report)) {}

  // The stretch of the whole job that the next calls of `poll` cover.
  void stage(double from, double to) {
    from_ = from;
    to_ = to;
  }

  // Cheap enough to call every few microseconds: it reports about twenty times a second.
  void poll(double share_of_stage);

 private:
  std::function<void(double)> report_;
  std::chrono::steady_clock::time_point last_ = std::chrono::steady_clock::now();
  double from_ = 0.0;
  double to_ = 1.0;
};

// The threads that a request for `threads` gets: 0 asks for all.
[[nodiscard]] int thread_count(int threads);

// Calls body(item, thread) for each item below `items`, in no fixed order, with thread < thread_count(threads).
// The first exception, from the body or the monitor, stops the loop and is thrown again here.
// If the body `shares` out its work, even threads that will get no item are started.
void parallel_for(std::int64_t items, int threads, Monitor& monitor,
                  const std::function<void(std::int64_t item, int thread)>& body, bool shares = false);

// Calls body(part, hand) for each part below `parts`. Within a parallel loop, threads that have run out of items help.
// `hand` numbers the worker, for its scratch space: the caller is 0, and no two calls at once have the same.
inline constexpr int kMostHands = 8;
void share_out(int parts, const std::function<void(int part, int hand)>& body);

}  // namespace vacore
