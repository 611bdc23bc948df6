#include "skew_transition.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "shock_lattice.hpp"
#include "vacore/numerics/aligned.hpp"
#include "vacore/numerics/parallel.hpp"

namespace vacore {
namespace {

using Group = SkewTransition::Group;

// Adds the row's weights on each node from its first cell's, with `columns` side by side as in `chances`.
VACORE_CLONES void integrate(const ShockLattice::Row& row, const double* chances, std::size_t columns, double* sums) {
  const Basis* weights = row.weights.data();
  for (const auto& [cell, first, count] : row.pieces) {
    for (std::size_t column = 0; column < columns; column += kQuad) {
      const double* own = chances + first * columns + column;
      if (columns == 1) {
        Quad sum{};
        for (std::size_t k = 0; k < count; ++k) sum += own[k] * load_quad(weights[k].data());
        store_quad(sums, load_quad(sums) + sum);
        break;
      }
      std::array<Quad, kCubic + 1> nodes{};
      for (std::size_t k = 0; k < count; ++k, own += columns) {
#pragma GCC unroll 4
        for (std::size_t j = 0; j <= kCubic; ++j) nodes[j] += weights[k][j] * load_quad(own);
      }
      for (std::size_t j = 0; j <= kCubic; ++j)
        store_quad(sums + j * columns + column, load_quad(sums + j * columns + column) + nodes[j]);
    }
    weights += count;
    sums += kCubic * columns;
  }
}

// Makes the rows of one group.
class GroupMaker {
 public:
  GroupMaker(const StepLaw& law, const Rows& rows, std::size_t first, std::size_t together)
      : law_(law), nodes_(rows.elements.nodes()), first_(first), together_(together), states_(law.likelihoods.size()) {}

  void add_empty(const ComplexMatrix& moves, Group& group) const {
    for (std::size_t to = 0; to < states_; ++to) {
      group.stretches.push_back({.first = to * (nodes_.size() + 1) + nodes_.size(), .count = 1});
      for (std::size_t from = first_; from < first_ + together_; ++from)
        group.weights.push_back(from < states_ ? moves.at(static_cast<int>(from), static_cast<int>(to)).real() : 0.0);
    }
  }

  void add(double account, const ShockLattice::Row& row, const std::vector<double>& chances, Group& group) {
    account_ = account;
    start_ = static_cast<std::size_t>(row.pieces.front().cell) * kCubic;
    count_ = row.pieces.size() * kCubic + 1;
    dense_.assign(count_ * states_ * together_, 0.0);
    integrate(row, chances.data(), states_ * together_, dense_.data());
    kept_.clear();
    for (std::size_t to = 0; to < states_; ++to) kept_.push_back(worth_keeping(to));
    for (std::size_t from = 0; from < live(); ++from) restore_moments(from);
    for (std::size_t to = 0; to < states_; ++to) {
      const auto [first, count] = kept_[to];
      if (count == 0) continue;
      group.stretches.push_back({.first = to * (nodes_.size() + 1) + start_ + first, .count = count});
      const std::size_t end = group.weights.size();
      group.weights.resize(end + count * together_);
      for (std::size_t node = 0; node < count; ++node) {
        for (std::size_t from = 0; from < together_; ++from)
          group.weights[end + node * together_ + from] = weight(first + node, to, from);
      }
    }
  }

 private:
  [[nodiscard]] std::size_t live() const { return std::min(together_, states_ - first_); }
  double& weight(std::size_t node, std::size_t to, std::size_t from) {
    return dense_[(node * states_ + to) * together_ + from];
  }

  // The cells from the first that matters to the last.
  SkewTransition::Stretch worth_keeping(std::size_t to) {
    const auto matters = [&](std::size_t node) {
      for (std::size_t from = 0; from < live(); ++from) {
        const double size = std::abs(weight(node, to, from)) * law_.likelihoods[first_ + from];
        if (size * std::max(nodes_[start_ + node], account_) > kNegligible * account_) return true;
      }
      return false;
    };
    std::size_t low = 0;
    while (low < count_ && !matters(low)) ++low;
    if (low == count_) return {.first = 0, .count = 0};
    std::size_t high = count_ - 1;
    while (!matters(high)) --high;
    low = std::min(low / kCubic * kCubic, count_ - 1 - kCubic);
    return {.first = low, .count = std::max<std::size_t>((high - low + kCubic - 1) / kCubic, 1) * kCubic + 1};
  }

  // Restores the probability and the mean that truncation and rounding lost, at the ends of the cell with the greatest
  // weight.
  void restore_moments(std::size_t from) {
    double chance = 1.0;
    double mean = account_;
    double most = -1.0;
    std::size_t best_node = 0;
    std::size_t best_to = 0;
    for (std::size_t to = 0; to < states_; ++to) {
      const auto [first, count] = kept_[to];
      for (std::size_t node = first; node < first + count; ++node) {
        const double own = weight(node, to, from);
        chance -= own;
        mean -= own * nodes_[start_ + node];
        if (own <= most) continue;
        most = own;
        best_node = std::min(node, first + count - 2) / kCubic * kCubic;
        best_to = to;
      }
    }
    const double low = nodes_[start_ + best_node];
    const double upper = (mean - low * chance) / (nodes_[start_ + best_node + kCubic] - low);
    weight(best_node, best_to, from) += chance - upper;
    weight(best_node + kCubic, best_to, from) += upper;
  }

  const StepLaw& law_;
  const std::vector<double>& nodes_;
  std::size_t first_;
  std::size_t together_;
  std::size_t states_;
  // Of the row in hand, whose nodes are counted from `start_`.
  double account_ = 0.0;
  std::size_t start_ = 0;
  std::size_t count_ = 0;
  std::vector<double> dense_;
  std::vector<SkewTransition::Stretch> kept_;
};

// One row's sums for a vector of columns. A lone sum would wait on its own additions, so a small group has one for each
// node of a cell.
template <std::size_t kTogether, typename Load>
VACORE_INLINE auto sum_row(std::span<const SkewTransition::Stretch> stretches, const double*& weights,
                           const double* lines, std::size_t width, Load load) {
  constexpr std::size_t kSums = kTogether < 4 ? kCubic : 1;
  std::array<decltype(load(lines)), kSums * kTogether> sums{};
  for (const auto& [first, count] : stretches) {
    const double* values = lines + first * width;
    const auto add_node = [&](std::size_t sum) __attribute__((always_inline)) {
#pragma GCC unroll 4
      for (std::size_t k = 0; k < kTogether; ++k) sums[sum * kTogether + k] += weights[k] * load(values);
      weights += kTogether;
      values += width;
    };
    add_node(0);
    for (std::size_t node = 1; node < count; node += kCubic) {
      add_node(1 % kSums);
      add_node(2 % kSums);
      add_node(0);
    }
  }
  if constexpr (kSums > 1) {
#pragma GCC unroll 4
    for (std::size_t k = 0; k < kTogether; ++k) sums[k] += sums[kTogether + k] + sums[2 * kTogether + k];
  }
  return sums;
}

// Writes the group's runs of rows, of which the first `live` exist.
template <std::size_t kTogether>
VACORE_INLINE void apply_with(const Group& group, const double* lines, std::size_t width, std::size_t live,
                              double* expected) {
  const std::size_t run_size = group.ends.size() * width;
  with_widest(width, [&](auto load, auto store, std::size_t step) __attribute__((always_inline)) {
    const double* weights = group.weights.data();
    std::size_t begin = 0;
    for (const std::size_t end : group.ends) {
      const double* row_weights = weights;
      const auto stretches = std::span(group.stretches).subspan(begin, end - begin);
      for (std::size_t column = 0; column < width; column += step, expected += step) {
        weights = row_weights;
        const auto sums = sum_row<kTogether>(stretches, weights, lines + column, width, load);
#pragma GCC unroll 4
        for (std::size_t k = 0; k < kTogether; ++k) {
          if (k < live) store(expected + k * run_size, sums[k]);
        }
      }
      begin = end;
    }
  });
}

VACORE_CLONES void apply_group(const Group& group, std::size_t together, const double* lines, std::size_t width,
                               std::size_t live, double* expected) {
  if (together == 1) {
    apply_with<1>(group, lines, width, live, expected);
  } else if (together == 2) {
    apply_with<2>(group, lines, width, live, expected);
  } else {
    apply_with<4>(group, lines, width, live, expected);
  }
}

VACORE_CLONES void copy_rows(const double* from, std::size_t from_stride, std::size_t rows, std::size_t width,
                             double* to, std::size_t to_stride) {
  for (std::size_t row = 0; row < rows; ++row, from += from_stride, to += to_stride) {
    for (std::size_t column = 0; column < width; column += kQuad) store_quad(to + column, load_quad(from + column));
  }
}

}  // namespace

SkewTransition::SkewTransition(const StepLaw& law, const Rows& rows)
    : states_(law.likelihoods.size()),
      together_(states_ > 2 ? 4 : states_),
      nodes_(rows.elements.size() + 1),
      rows_(rows.accounts.size()),
      rows_alike_(law.rows_alike),
      groups_(rows_alike_ ? 1 : (states_ + together_ - 1) / together_) {
  const ShockLattice lattice(law, rows.elements);
  const ComplexMatrix moves = law.kernel(0.0);
  std::vector<ShockLattice::Row> splines(rows_);
  for (std::size_t row = 0; row < rows_; ++row) {
    if (rows.accounts[row] > 0.0) splines[row] = lattice.row(rows.accounts[row]);
  }
  for (std::size_t k = 0; k < groups_.size(); ++k) {
    const std::vector<double> chances = lattice.chances(k * together_, together_);
    GroupMaker maker(law, rows, k * together_, together_);
    for (std::size_t row = 0; row < rows_; ++row) {
      if (rows.accounts[row] > 0.0) {
        maker.add(rows.accounts[row], splines[row], chances, groups_[k]);
      } else {
        maker.add_empty(moves, groups_[k]);
      }
      groups_[k].ends.push_back(groups_[k].stretches.size());
    }
  }
}

// The sheets are put side by side, as the columns of one.
void SkewTransition::apply(const double* lines, int count, std::size_t width, double* expected) const {
  const std::size_t sheets = count / states_;
  const std::size_t wide = sheets == 1 ? width : (sheets * width + kWidestVector - 1) / kWidestVector * kWidestVector;
  Aligned gathered;
  Aligned sums;
  if (sheets > 1) {
    gathered.assign(states_ * nodes_ * wide, 0.0);
    sums.resize(states_ * rows_ * wide);
    for (std::size_t k = 0; k < sheets; ++k)
      copy_rows(lines + k * states_ * nodes_ * width, width, states_ * nodes_, width, &gathered[k * width], wide);
  }
  share_out(static_cast<int>(groups_.size()), [&](int group, int /*hand*/) {
    const std::size_t first = group * together_;
    apply_group(groups_[group], together_, sheets > 1 ? gathered.data() : lines, wide, states_ - first,
                (sheets > 1 ? sums.data() : expected) + first * rows_ * wide);
  });
  double* found = sheets > 1 ? sums.data() : expected;
  for (std::size_t state = together_; rows_alike_ && state < states_; ++state)
    std::copy_n(found, rows_ * wide, found + state * rows_ * wide);
  for (std::size_t k = 0; sheets > 1 && k < sheets; ++k)
    copy_rows(&sums[k * width], wide, states_ * rows_, width, expected + k * states_ * rows_ * width, width);
}

}  // namespace vacore
