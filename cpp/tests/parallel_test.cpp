#include "vacore/numerics/parallel.hpp"

#include <doctest/doctest.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <stdexcept>
#include <thread>
#include <vector>

namespace vacore {
namespace {

// Longer than the least time between two reports.
void wait_for_report() { std::this_thread::sleep_for(std::chrono::milliseconds(60)); }

TEST_CASE("a parallel loop visits each item once, on a thread that it announced") {
  for (const int threads : {0, 1, 3}) {
    for (const int items : {0, 1, 2, 1000}) {
      std::vector<std::atomic<int>> visits(items);
      std::atomic<bool> stray{false};
      Monitor monitor;
      parallel_for(items, threads, monitor, [&](std::int64_t item, int thread) {
        ++visits[item];
        if (thread < 0 || thread >= thread_count(threads)) stray = true;
      });
      CHECK(std::ranges::all_of(visits, [](const auto& count) { return count == 1; }));
      CHECK(!stray.load());
    }
  }
}

TEST_CASE("work that is shared out is done once, by hands that never overlap, and its exception reaches the caller") {
  for (const int threads : {1, 2, 5}) {
    std::vector<std::atomic<int>> visits(200);
    std::vector<std::atomic<int>> busy(kMostHands);
    std::atomic<bool> overlap{false};
    const auto part = [&](int number, int hand) {
      if (++busy[hand] > 1) overlap = true;
      std::this_thread::sleep_for(std::chrono::microseconds(50));
      ++visits[number];
      --busy[hand];
    };
    Monitor monitor;
    parallel_for(1, threads, monitor, [&](std::int64_t, int) { share_out(200, part); }, true);
    CHECK(std::ranges::all_of(visits, [](const auto& count) { return count == 1; }));
    CHECK(!overlap.load());
    const auto failing = [&](int number, int hand) {
      part(number, hand);
      if (number == 150) throw std::domain_error("part 150");
    };
    CHECK_THROWS_AS(parallel_for(
                        1, threads, monitor, [&](std::int64_t, int) { share_out(200, failing); }, true),
                    std::domain_error);
  }
}

TEST_CASE("loops run on several threads at once, also when threads that soon end start them together") {
  std::atomic<int> met{0};
  const auto loop = [&] {
    std::atomic<int> arrived{0};
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(20);
    Monitor monitor;
    parallel_for(3, 3, monitor, [&](std::int64_t, int) {
      ++arrived;
      while (arrived < 3 && std::chrono::steady_clock::now() < deadline) std::this_thread::yield();
      if (arrived == 3) ++met;
    });
  };
  for (int round = 0; round < 10; ++round) {
    std::thread first(loop);
    std::thread second(loop);
    first.join();
    second.join();
  }
  CHECK(met.load() == 60);
}

TEST_CASE("an exception in the body reaches the caller") {
  const auto body = [](std::int64_t item, int) {
    if (item == 17) throw std::domain_error("item 17");
  };
  for (const int threads : {1, 3}) {
    Monitor monitor;
    CHECK_THROWS_AS(parallel_for(1000, threads, monitor, body), std::domain_error);
  }
}

TEST_CASE("the monitor stops a loop, from the calling thread") {
  for (const int threads : {1, 3}) {
    std::thread::id reporter;
    Monitor monitor([&](double) {
      reporter = std::this_thread::get_id();
      throw std::runtime_error("stop");
    });
    wait_for_report();
    CHECK_THROWS_AS(parallel_for(std::int64_t{1} << 60, threads, monitor, [](std::int64_t, int) {}),
                    std::runtime_error);
    CHECK(reporter == std::this_thread::get_id());
  }
}

TEST_CASE("progress within a stage is reported as a share of the whole job") {
  double reported = -1.0;
  Monitor monitor([&](double share) { reported = share; });
  monitor.stage(0.5, 0.75);
  wait_for_report();
  monitor.poll(0.5);
  CHECK(reported == 0.625);
}

}  // namespace
}  // namespace vacore
