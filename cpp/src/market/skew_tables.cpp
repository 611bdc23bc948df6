#include "vacore/market/skew_tables.hpp"

#include <cmath>

namespace vacore {
namespace {

// Paths take a variance farther than a grid's decisions need, and a table's rows are even in its log, so room is cheap.
constexpr double kBeyondUsual = 4.0;
constexpr double kRoomForBumps = 0.01;

StateLaw law_over(const Skew& skew, Span span, double variance) {
  StateLaw law;
  law.tails = [&skew, span, variance](double state, std::span<const double> log_strikes, double tolerance) {
    return skew.tails(span, variance, log_strikes, tolerance, state);
  };
  law.transform = [&skew, span, variance](double state) { return skew.without_jumps(span, variance, state); };
  if (skew.volatility) {
    const Factor factor = skew.volatility->factor();
    law.continuous = factor.continuous;
    law.most = factor.continuous ? kBeyondUsual * factor.high + kRoomForBumps : factor.high;
  }
  return law;
}

}  // namespace

std::vector<std::shared_ptr<TailTable>> tail_tables(const Skew& skew, const std::vector<Span>& spans,
                                                    const std::vector<double>& variances, TailErrors tolerance,
                                                    Monitor& monitor) {
  const auto same = [&](std::size_t a, std::size_t b) {
    return std::abs((spans[a].to - spans[a].from) - (spans[b].to - spans[b].from)) < 1e-12 &&
           std::abs(variances.at(a) - variances.at(b)) < 1e-13 &&
           (!skew.volatility || skew.volatility->same_kernel(spans[a], spans[b]));
  };
  std::vector<std::shared_ptr<TailTable>> tables;
  const TailTable* last = nullptr;
  for (std::size_t k = 0; k < spans.size(); ++k) {
    std::size_t first = 0;
    while (first < k && !same(first, k)) ++first;
    if (first < k) {
      tables.push_back(tables[first]);
    } else {
      StateLaw law = law_over(skew, spans[k], variances.at(k));
      law.tails = [&monitor, plain = std::move(law.tails)](auto... given) {
        monitor.poll(0.0);
        return plain(given...);
      };
      tables.push_back(std::make_shared<TailTable>(law, tolerance, last));
    }
    last = tables.back().get();
  }
  return tables;
}

}  // namespace vacore
