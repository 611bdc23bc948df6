// A policy's liability under a bump, from a run over only the years that the bump needs.
//
// A shift of distant interest changes nothing before it begins, so its run starts from the unbumped state then. And in
// a lifetime's last decades few are left, so only a quarter of the paths run those under a bump, and count for all.
#pragma once

#include <vector>

#include "adjoint.hpp"

namespace vacore::portfolio {

class Reruns {
 public:
  explicit Reruns(Walker& walker);

  // The unbumped walk calls these: as it starts, and as each year ends, with its liability so far.
  void begin() { years_ = 0; }
  void note_year(const Course& course, const Stride& stride, const Groups& liability);

  // The stride from which the paths are thinned, by the unbumped walk that has just ended; or else their count.
  [[nodiscard]] std::size_t tail(const Course& course) const;
  [[nodiscard]] Groups liability(const Course& course, const Outlook& outlook, int path, std::size_t tail);

 private:
  struct YearEnd {
    std::size_t strides = 0;  // so far
    int month = 0;
    double weight = 0.0;  // the greatest
    Groups liability{};
    Walker::State state;
  };

  Groups walk(std::span<const Stride> strides);

  Walker& walker_;
  bool looks_ahead_;
  std::vector<YearEnd> ends_;
  std::size_t years_ = 0;
};

}  // namespace vacore::portfolio
