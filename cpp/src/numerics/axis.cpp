#include "vacore/numerics/axis.hpp"

#include <cmath>
#include <limits>
#include <stdexcept>
#include <utility>

namespace vacore {

Axis::Axis(std::vector<double> nodes) : nodes_(std::move(nodes)) {
  if (nodes_.size() < 2 || !std::isfinite(4.0 * (nodes_.back() - nodes_.front()))) {
    throw std::invalid_argument("an axis needs two or more finite nodes");
  }
  first_ = nodes_.front();
  last_ = nodes_.back();
  inverse_widths_.resize(cells());
  for (int i = 0; i < cells(); ++i) {
    inverse_widths_[i] = 1.0 / (nodes_[i + 1] - nodes_[i]);
    if (!(nodes_[i + 1] > nodes_[i]) || !std::isfinite(inverse_widths_[i])) {
      throw std::invalid_argument("an axis needs strictly increasing nodes");
    }
  }
  ends_.assign(nodes_.begin() + 1, nodes_.end());
  ends_.back() = std::numeric_limits<double>::infinity();

  choose_buckets();
  guide_.reserve(bucket(nodes_.back()) + 2);
  for (int cell = 0; cell < cells(); ++cell) guide_.resize(bucket(nodes_[cell + 1]) + 1, cell);
  guide_.push_back(cells() - 1);
  crowded_ = std::ranges::adjacent_find(guide_, [](int cell, int next) { return next > cell + 1; }) != guide_.end();
}

void Axis::choose_buckets() {
  const double span = nodes_.back() - nodes_.front();
  const double first_width = nodes_[1] - nodes_[0];
  const auto most_buckets = 16 * static_cast<std::uint64_t>(nodes_.size());
  auto best = std::pair{std::numeric_limits<int>::max(), std::pair{span, 0}};
  for (const double offset : {span, std::sqrt(span) * std::sqrt(first_width), first_width}) {
    offset_ = offset;
    shift_ = 0;
    shift_ = static_cast<int>(std::bit_width(bucket(nodes_.back()) / most_buckets));
    int crowded = 0;
    for (int i = 0; i < cells(); ++i) crowded += static_cast<int>(bucket(nodes_[i]) == bucket(nodes_[i + 1]));
    if (crowded < best.first) best = {crowded, {offset_, shift_}};
    if (crowded == 0) break;
  }
  offset_ = best.second.first;
  shift_ = best.second.second;
}

}  // namespace vacore
