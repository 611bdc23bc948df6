// One policy along one block of paths, stride by stride.
#pragma once

#include <vector>

#include "course.hpp"
#include "vacore/market/dynamics.hpp"

namespace vacore {
class Follower;
}

namespace vacore::portfolio {

// A bump's market, by month from now, of which the first is today.
struct Outlook {
  Outlook(const Scenarios& of, const Bump& changed);

  const Scenarios& scenarios;
  const Bump& bump;
  std::vector<double> interest;   // that the bump adds
  std::vector<double> growth;     // the same, as a factor
  std::vector<double> discounts;  // on top of any path's own
  std::vector<double> per_discounts;
  int same_until = -1;  // the last month up to which the funds and the discounts are those of the first bump
};

// What a walk keeps.
struct Detail {
  bool every_column;  // with its undiscounted cash; or else only the liability's present value
  bool by_path;       // or else sums by group, in the first kGroups entries of a row
};

// It walks one contract, whatever the policy's weight. The block's weights are discounted, so its columns hold present
// values. Glides pay into rows of their own.
class Walker {
 public:
  // Between two strides, once all that has been paid has been taken.
  struct State {
    std::vector<Lanes> slots;
    Lanes weight;
    Lanes withdrawal;
    FloatLanes funds;
    int month;
    int priced;
  };

  explicit Walker(Fitted& of);

  void save(State& state) const;
  void restore(const State& state);
  void start(const Course& course, const Outlook& outlook, int path, Detail detail);
  void glide(const Stride& stride);
  void act(const Stride& stride, Block& on) const;

  // Each takes what has been paid since it was last taken.
  void take_column(std::size_t counted, Lanes& present_value, Lanes& cash);
  void take_liability(Lanes& present_value);
  // What steps have paid on another block.
  void liabilities(const Block& of, Lanes& sums) const;

  // Each holding's value after so many months is its share times its price.
  [[nodiscard]] float share(std::size_t holding, int month) const {
    return static_cast<float>(shares_[holding] * outlook_->growth[month]) *
           course_->kept[month * shares_.size() + holding];
  }
  [[nodiscard]] const float* prices(std::size_t holding, int month) const {
    return month == 0 ? kFloatOnes.data() : prices_[holding] + (month - 1) * month_size_;
  }
  // The discount factor from the glide's start to a month in it is this number times each path's own.
  [[nodiscard]] double discount(const Stride& stride, int month) const {
    return outlook_->discounts[month] * outlook_->per_discounts[stride.from];
  }
  [[nodiscard]] const float* deflators(int month) const {
    if (deflators_ == nullptr) return nullptr;
    return month == 0 ? kFloatOnes.data() : deflators_ + std::ptrdiff_t{month - 1} * kLanes;
  }
  // Adds amounts that are spread over the holdings as the account is, to a row of paths for each index. `shares` has
  // each fund's of the indices.
  void add_by_index(const Lanes& amounts, std::span<const double> shares, double* rows) const;
  // The sum of the holdings after the last glide.
  [[nodiscard]] const FloatLanes& funds() const { return last_; }

  Fitted& fitted;
  Block block;
  Follower* follower = nullptr;  // for a holder who has a choice left

 private:
  static constexpr FloatLanes kFloatOnes = [] {
    FloatLanes ones{};
    ones.fill(1.0F);
    return ones;
  }();

  void add_funds(int month, int next, FloatLanes& sum) const;
  template <int kWidth>
  int pay_flows(const Stride& stride, FloatLanes& now);
  template <int kWidth>
  void glide_as(const Stride& stride);
  void set_factors(int month);

  const Course* course_ = nullptr;
  const Outlook* outlook_ = nullptr;
  Detail detail_{};
  std::size_t columns_ = 0;  // how many of the counted ones it keeps
  std::size_t paths_ = 0;    // which block of them
  int month_ = 0;            // that has been reached
  std::vector<double> shares_;
  std::vector<const float*> prices_;  // each holding's, for the first month
  std::ptrdiff_t month_size_ = 0;
  const float* deflators_ = nullptr;
  FloatLanes last_{};
  int priced_ = 0;  // the month of those funds
  // For each counted column. Its undiscounted cash is `cash_` plus its sum in the block, as if that were all paid on
  // the date reached.
  std::vector<Lanes> glided_;
  std::vector<Lanes> cash_;
};

}  // namespace vacore::portfolio
