// A fund whose shock is the product of independent parts: a lognormal one, jumps, and that of a random volatility.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "vacore/market/short_rate.hpp"
#include "vacore/market/volatility.hpp"

namespace vacore {

// Merton's (1976), with the drift compensated.
struct Jumps {
  double intensity = 0.0;
  double mean = 0.0;  // of each one's log
  double volatility = 0.0;

  [[nodiscard]] Complex transform(Complex u, double years) const;
};

struct Skew {
  Jumps jumps;
  std::shared_ptr<const Volatility> volatility;  // or null

  // The transform of all of the shock but its jumps. The arguments are as for `tails`.
  [[nodiscard]] Transform without_jumps(Span span, double variance, double state) const;
  // Of the shock over a span, whose lognormal part has this variance. `state` is as for the volatility's transform.
  [[nodiscard]] Tails tails(Span span, double variance, std::span<const double> log_strikes, double tolerance,
                            double state = 0.0) const;
};

// The market's `stdev` is then only the shock's usual size, for which draws are scaled and cells are made.
struct SkewSteps {
  Skew skew;
  std::vector<double> times;  // from 0, at the end of each period's step
  Series variance;            // of the lognormal part, which a short rate's `correlation` is with
  Series steps;               // as in a Span
  Series draws;
  Series mirror;
  std::optional<ShortRate> rate;  // a second factor, and so only for paths
};

[[nodiscard]] std::shared_ptr<Dynamics> with_skew(SkewSteps steps);

}  // namespace vacore
