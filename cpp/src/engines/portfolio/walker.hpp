// One policy along one block of paths, stride by stride.
#pragma once

#include <vector>

#include "course.hpp"
#include "vacore/market/dynamics.hpp"

namespace vacore::portfolio {

// A bump's market, by month from now, of which the first is today.
struct Outlook {
  Outlook(const Scenarios& of, const Bump& changed);

  const Scenarios& scenarios;
  const Bump& bump;
  std::vector<double> interest;   // that the bump adds
  std::vector<double> growth;     // the same, as a factor
  std::vector<double> discounts;  // on top of any path's own
};

// The weights are discounted, so the block's columns hold present values.
class Walker {
 public:
  explicit Walker(Fitted& of);

  // With `every_column` it also keeps the undiscounted cash. Otherwise glides pay only into the liability's columns.
  void start(const Course& course, const Outlook& outlook, int path, bool every_column);
  void glide(const Stride& stride);
  void act(const Stride& stride, Block& on);

  // Moves a counted column's present value and cash since the last call into these rows.
  void collect(std::size_t counted, Lanes& present_value, Lanes& cash);
  void liabilities(const Block& of, Lanes& sums) const;

  // Each holding's value after so many months is its share times its price.
  [[nodiscard]] float share(std::size_t holding, int month) const;
  [[nodiscard]] const float* prices(std::size_t holding, int month) const;
  // The discount factor from the glide's start to a month in it is this number times each path's own.
  [[nodiscard]] double discount(const Stride& stride, int month) const;
  [[nodiscard]] const float* deflators(int month) const;
  // The sum of the holdings after the last glide.
  [[nodiscard]] const FloatLanes& funds() const { return last_; }

  Fitted& fitted;
  Block block;

 private:
  struct Sums {
    FloatLanes present_value;
    FloatLanes cash;
    double at_once = 0.0;  // as the glide starts, which needs no prices
    bool later = false;
  };

  void add_funds(int month, int next, FloatLanes& sum);
  void sum_flows(const Stride& stride, FloatLanes& now);
  void set_factors(int month);

  const Course* course_ = nullptr;
  const Outlook* outlook_ = nullptr;
  std::size_t paths_ = 0;  // which block of them
  bool every_column_ = false;
  std::vector<double> opening_shares_;
  std::vector<float> shares_;
  std::vector<const float*> rows_;
  FloatLanes last_{};
  // Each turns a present value into cash: on the date that has been reached, and on the next.
  std::array<Lanes, 2> per_discounts_{};
  std::size_t reached_ = 0;
  std::vector<Sums> sums_;
  std::vector<Lanes> cash_;  // what a column's cash exceeds its present value x the first of those by
};

}  // namespace vacore::portfolio
