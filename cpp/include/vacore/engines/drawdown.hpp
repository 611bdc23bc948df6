// The final account value under static withdrawals, as an Asian put (Peng, Leung and Kwok).
//
// With the fund as numeraire it is P = E[(1 - A)+], where A is the sum of worth(t) exp(Y(t) - variance(t) / 2).
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "vacore/market/diffusion.hpp"
#include "vacore/numerics/parallel.hpp"

namespace vacore {

// Continuous withdrawals come as panels, each with the nodes of the Gauss-Legendre rule of this size.
inline constexpr int kPanel = 8;

struct PutBounds {
  double lower;
  double upper;
  double beta;
};

class Drawdown {
 public:
  // `amounts` are drawn at increasing `times`; `worth` is each one's present value, grossed up for the fees before it.
  // `edges` are the panels', and empty for withdrawals on dates.
  Drawdown(const Diffusion& market, std::vector<double> times, std::vector<double> amounts, std::vector<double> worth,
           std::span<const double> edges);

  // Rogers and Shi's lower bound and Thompson's upper bound, each the best over a few conditioning variables.
  [[nodiscard]] PutBounds bounds() const;

  // The lower bound after the first `count` withdrawals, conditioned on the variable that makes it about the tightest.
  [[nodiscard]] double lower(int count) const;

  // What P exceeds that bound by, from `paths` Sobol points in each replicate, with the withdrawals merged into at most
  // `nodes`. The conditioning variable is integrated exactly.
  [[nodiscard]] std::vector<double> gap(int count, int nodes, std::uint64_t seed, int replicates, std::int64_t paths,
                                        int threads, Monitor& monitor) const;

 private:
  // Z is a weighted sum of the Y, scaled to a variance of 1.
  struct Conditioning {
    std::vector<double> shares;    // the weights, which sum to 1
    std::vector<double> loadings;  // Cov(Y, Z)
    double stdev = 0.0;            // before the scaling
  };
  [[nodiscard]] Conditioning condition_on(std::span<const double> weights) const;
  [[nodiscard]] Conditioning tightest(std::span<const double> worth) const;
  [[nodiscard]] double upper(const Conditioning& on, double beta) const;
  [[nodiscard]] Drawdown merged(int count, int nodes) const;

  Diffusion market_;
  std::vector<double> times_;
  std::vector<double> amounts_;
  std::vector<double> worth_;
  std::vector<Diffusion::Moments> moments_;
  std::vector<double> durations_;  // over the time since the withdrawal before
  std::vector<double> kinks_;      // for each node, what its own panel's rule misses at the covariance's kink
};

// Where E[A | Z] is below 1, within a reach beyond which nothing matters. The range is empty if it is nowhere.
struct Scores {
  double low;
  double high;
  // The probability that a normal with this mean and a variance of 1 lies in the range.
  [[nodiscard]] double chance(double mean) const;
};
[[nodiscard]] Scores scores_in_the_money(std::span<const double> worth, std::span<const double> loadings);

}  // namespace vacore
