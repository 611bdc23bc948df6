// A skewed shock's law over spans that start after today, from any state that its volatility may then be in.
#pragma once

#include <memory>
#include <vector>

#include "vacore/market/skew.hpp"
#include "vacore/numerics/parallel.hpp"
#include "vacore/numerics/tail_table.hpp"

namespace vacore {

// One for each span, whose lognormal part has that variance. Spans with the same law share a table.
[[nodiscard]] std::vector<std::shared_ptr<TailTable>> tail_tables(const Skew& skew, const std::vector<Span>& spans,
                                                                  const std::vector<double>& variances,
                                                                  TailErrors tolerance, Monitor& monitor);

}  // namespace vacore
