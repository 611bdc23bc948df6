// Adjoint differentiation: a policy's derivatives in every fund and every month's interest, from one pass forward and
// one back.
//
// No op has a derivative of its own. Each stride's steps run again from balances that are nudged in turn, which gives
// its Jacobian, and the pass back chains those. So the cost goes by the balances, and not by the indices or key rates.
#pragma once

#include <array>
#include <vector>

#include "walker.hpp"

namespace vacore::portfolio {

using Groups = std::array<double, kGroups>;

// Whether pathwise derivatives are valid: no rule makes a path's values jump, and only the payments at maturity depend
// on the yield curve.
[[nodiscard]] bool is_smooth(const Schedule& schedule);

class Adjoint {
 public:
  explicit Adjoint(Walker& walker);

  // The walker has just been started, for the liability by path.
  void differentiate(const Course& course);
  // Adds the change that a slight bump makes to one contract's liability. The ops must hold that bump's market.
  void add_change(const Course& course, const Outlook& outlook, double* by_group);

 private:
  struct Record {
    std::size_t rows;    // where its own start
    std::size_t nudged;  // how many balances moved with the market before it
    std::size_t moved;   // and after it
  };

  void forward(const Stride& stride, bool last);
  void run_nudged(const Stride& stride, const Block& from, std::size_t count, Block& trial);
  void backward(const Course& course);
  void add_to_funds(const Course& course, int month, const FloatLanes& weights);
  FloatLanes& add_row();

  Walker& walker_;
  std::vector<Block> trials_;
  Block before_term_;
  Lanes at_term_{};
  std::vector<Slot> moving_;  // the balances that the market has moved so far
  std::vector<Record> records_;
  std::vector<FloatLanes> rows_;
  std::size_t used_ = 0;
  std::vector<FloatLanes> by_holding_;
  std::vector<Groups> by_interest_;  // the derivative in the interest up to the end of each stride
};

}  // namespace vacore::portfolio
