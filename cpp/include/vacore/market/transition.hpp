// The expectation over one market step.
#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "vacore/numerics/elements.hpp"
#include "vacore/numerics/mesh.hpp"

namespace vacore {

// Where an expectation is wanted: at each of the `accounts`, of values that are held on `elements`. An account of 0
// stays empty, which is the entry after a line's last node; any other below the first cell still counts as in it.
struct Rows {
  const Elements& elements;
  std::span<const double> accounts;
  const Quadrature& rule;  // empty for the exact integral
  Mesh mesh;
};

// The expected return is taken out before the step, so one transition serves every fee and interest rate.
class Transition {
 public:
  Transition() = default;
  Transition(const Transition&) = delete;
  Transition& operator=(const Transition&) = delete;
  virtual ~Transition() = default;

  // To another period with the same step.
  virtual void move_to(int /*period*/) {}
  // From `count` lines to as many runs of rows, each with `width` columns. With a factor they are the lines of
  // its axis, and of up to `sheets` such axes in turn.
  virtual void apply(const double* lines, int count, std::size_t width, double* expected) const = 0;
  [[nodiscard]] virtual int sheets() const { return 1; }
};

// A lognormal step, as a banded matrix along the account.
class Band {
 public:
  Band(const Elements& elements, std::span<const double> accounts, double at_risk, double stdev,
       const Quadrature& rule);

  // As a transition's.
  void apply(const double* lines, int count, std::size_t width, double* expected) const;

 private:
  struct Row {
    std::size_t first_node;
    std::size_t first_weight;
    std::size_t count;
  };
  std::size_t nodes_;  // in a line
  std::vector<Row> rows_;
  std::vector<double> weights_;
};

}  // namespace vacore
