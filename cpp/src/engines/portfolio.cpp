#include "vacore/engines/portfolio.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numeric>
#include <stdexcept>
#include <variant>

namespace vacore {
namespace {

// So many policies take their turns on one block of paths while its prices are in the cache.
constexpr std::size_t kTile = 64;
constexpr std::size_t kTerms = 4;

struct Holding {
  std::size_t fund;
  double share;  // of the opening account, less the fund's fees so far
  double kept;   // each month
};

// `ahead` leads from these prices to the next month's, which are fetched meanwhile.
VACORE_CLONES void grow(std::span<Holding> holdings, const float* prices, std::size_t ahead, double growth,
                        double discount, std::array<float, kLanes>& last, Block& block) {
  alignas(64) std::array<float, kLanes> now;
  for (Holding& holding : holdings) {
    holding.share *= holding.kept;
    const auto share = static_cast<float>(holding.share);
    const float* own = prices + holding.fund * kLanes;
    const bool first = &holding == holdings.data();
#pragma omp simd
    for (int i = 0; i < kLanes; ++i) now[i] = first ? share * own[i] : now[i] + share * own[i];
    for (int i = 0; i < kLanes; i += 16) __builtin_prefetch(own + ahead + i);
  }
  double* account = block.account();
#pragma omp simd
  for (int i = 0; i < kLanes; ++i) {
    account[i] *= growth * (now[i] / (last[i] + 1e-30F));
    last[i] = now[i];
    block.weight[i] *= discount;
  }
}

// Sums over every eighth lane. They are added across only once a tile is done, and in a fixed order, whatever the width
// of the machine's vectors.
constexpr int kWide = 8;
struct alignas(64) Wide : std::array<double, kWide> {};

void add_by_group(const double* row, double weight, double* sums) {
  for (int first = 0; first < kLanes; first += kGroups) {
    for (int group = 0; group < kGroups; ++group) sums[group] += weight * row[first + group];
  }
}

// A column that counts toward some figure, and its sum over the lanes so far.
struct Counted {
  Column column;
  bool in_advance;
  std::array<double, kFigures> weights;
  Wide so_far{};
};

// Adds what the month brought to each figure. The scales undo the discount as the month opens and as it closes. Lanes
// beyond the block's hold 0.
VACORE_CLONES void note_month(std::span<Counted> counted, const Block& block, double at_opening, double at_close,
                              Wide* flows) {
  constexpr std::ptrdiff_t kQuarter = kLanes / 4;
  for (Counted& each : counted) {
    const double* row = block.column(each.column);
    const double scale = each.in_advance ? at_opening : at_close;
    const std::array<double, kFigures> weights = each.weights;
#pragma omp simd
    for (int i = 0; i < kWide; ++i) {
      double total = 0.0;
#pragma GCC unroll 4
      for (int k = 0; k < kQuarter; k += kWide) {
        const double* at = row + k + i;
        total += (at[0] + at[kQuarter]) + (at[2 * kQuarter] + at[3 * kQuarter]);
      }
      const double flow = (total - each.so_far[i]) * scale;
      each.so_far[i] = total;
#pragma GCC unroll 3
      for (int f = 0; f < kFigures; ++f) flows[f][i] += weights[f] * flow;
    }
  }
}

// The steps of one month. Most months are alike, and a list of them costs less than asking each step.
struct Month {
  std::vector<const Step*> opening;
  std::vector<const Step*> closing;
  std::vector<const Step*> closing_at_term;
  bool operator==(const Month&) const = default;
};

bool runs_at_any_term(const Op& op) {
  return std::holds_alternative<Mature>(op) || std::holds_alternative<SetAllowance>(op) ||
         std::holds_alternative<SetSurrenderCharge>(op) || std::holds_alternative<BlendCharges>(op);
}

void list_steps(const Schedule& schedule, int period, Month& month) {
  for (auto* list : {&month.opening, &month.closing, &month.closing_at_term}) list->clear();
  for (const Step& step : schedule.opening) {
    if (step.when[period] != 0.0) month.opening.push_back(&step);
  }
  bool matured = false;  // no rule is asked about a contract that has ended
  for (const Step& step : schedule.before_choice) {
    if (step.when[period] != 0.0) month.closing.push_back(&step);
    if (!matured && (step.when[period] != 0.0 || runs_at_any_term(step.op))) month.closing_at_term.push_back(&step);
    matured = matured || std::holds_alternative<Mature>(step.op);
  }
  for (const Step& step : schedule.after_choice) {
    if (step.when[period] != 0.0) month.closing.push_back(&step);
  }
}

// One thread's copy of a product, which it fits to each policy in turn.
struct Fitted {
  explicit Fitted(const Product& of) : schedule(of.schedule), block(schedule.block()) {
    for (Step& step : schedule.before_choice) {
      if (auto* die = std::get_if<Die>(&step.op)) deaths = &die->chance.values;
      if (auto* owed = std::get_if<ValueInstallments>(&step.op)) discounts = &owed->discounts.values;
      if (auto* table = std::get_if<LapseByTable>(&step.op)) claims = table->claims;
      if (auto* rule = std::get_if<FollowRule>(&step.op)) interest = &rule->interest.values;
      auto* mature = std::get_if<Mature>(&step.op);
      for (std::size_t k = 0; mature != nullptr && k < mature->guarantees.size(); ++k) {
        if (mature->guarantees[k].payout == Payout::kIncome)
          incomes.push_back(&mature->guarantees[k].worth.values.back());
      }
    }
    for (Column c = 0; c < schedule.columns; ++c) {
      Counted each{.column = c, .in_advance = of.in_advance[c], .weights = {}};
      for (int f = 0; f < kFigures; ++f) each.weights[f] = of.figures[f * schedule.columns + c];
      if (each.weights != decltype(each.weights){}) counted.push_back(each);
    }
    block.watched = false;
    block.insurer_only = true;
    Month month;
    for (int period = 0; period < schedule.periods; ++period) {
      list_steps(schedule, period, month);
      month_of.push_back(static_cast<int>(std::ranges::find(months, month) - months.begin()));
      if (month_of.back() == std::ssize(months)) months.push_back(month);
    }
  }

  [[nodiscard]] Lanes liabilities() const {
    Lanes sums{};
    for (const Counted& each : counted) {
      const double sign = each.weights[0] - each.weights[1];
      FOR_EACH_LANE(i, block) sums[i] += sign * block.column(each.column)[i];
    }
    return sums;
  }

  Schedule schedule;
  Block block;
  std::vector<double>* deaths = nullptr;
  std::vector<double>* discounts = nullptr;
  std::span<Claim> claims;                  // that a lapse table weighs
  std::vector<double>* interest = nullptr;  // that a user's rule sees
  std::vector<double*> incomes;
  std::vector<Month> months;  // the distinct ones
  std::vector<int> month_of;  // by period
  std::vector<Counted> counted;
};

class Runner {
 public:
  Runner(std::span<const Product* const> products, const Policies& policies, const Scenarios& scenarios,
         std::span<const Bump> bumps, PortfolioResult& result)
      : products_(products),
        policies_(policies),
        scenarios_(scenarios),
        bumps_(bumps),
        result_(result),
        fitted_(products.size()),
        scales_{1.0 / scenarios.paths} {
    for (int month = 0; month < scenarios.months; ++month) {
      discounts_.push_back(scenarios.discounts[month] / (month > 0 ? scenarios.discounts[month - 1] : 1.0));
      scales_.push_back(1.0 / (scenarios.discounts[month] * scenarios.paths));
    }
    for (const Bump& bump : bumps) {
      std::vector<double>& rates = rates_.emplace_back();
      for (int month = 0; month < scenarios.months; ++month) {
        const int next = std::min(month + 1, scenarios.months - 1);
        rates.push_back(12.0 * std::log((bump.interest.empty() ? 1.0 : bump.interest[next]) / discounts_[next]));
      }
    }
  }

  // `by_scenario` may be null.
  void run_tile(std::size_t first, std::size_t end, double* by_month, double* by_scenario) {
    flows_.assign(static_cast<std::size_t>(scenarios_.months) * kFigures, Wide{});
    for (int path = 0; path < scenarios_.paths; path += kLanes) {
      for (std::size_t policy = first; policy < end; ++policy) {
        run_bumps(policy, path, by_scenario);
      }
    }
    for (std::size_t k = 0; k < flows_.size(); ++k)
      by_month[k] = std::accumulate(flows_[k].begin(), flows_[k].end(), 0.0);
  }

 private:
  void run_bumps(std::size_t policy, int path, double* by_scenario) {
    Fitted& own = fit(policy);
    Lanes unbumped{};
    for (std::size_t bump = 0; bump < bumps_.size(); ++bump) {
      const bool differs = start(own, policy, bump, std::min(kLanes, scenarios_.paths - path));
      if (bump == 0 || differs) walk(own, policy, bump, path, by_scenario);
      const Lanes liabilities = bump == 0 || differs ? own.liabilities() : unbumped;
      add_by_group(liabilities.data(), 1.0, &result_.liabilities[(policy * bumps_.size() + bump) * kGroups]);
      if (bump > 0) continue;
      unbumped = liabilities;
      note_figures(own, policy);
    }
  }

  Fitted& fit(std::size_t policy) {
    const std::int64_t* terms = &policies_.terms[policy * kTerms];
    std::unique_ptr<Fitted>& own = fitted_[terms[0]];
    if (!own) own = std::make_unique<Fitted>(*products_[terms[0]]);
    if (own->deaths != nullptr) std::copy_n(&policies_.deaths[terms[3]], terms[2], own->deaths->begin() + terms[1]);
    const auto first = static_cast<int>(terms[1]);
    for (Claim& claim : own->claims)
      value_claim(claim, policies_.deaths.subspan(terms[3]), first, first + static_cast<int>(terms[2]) - 1);
    return *own;
  }

  // Returns whether the bump touches this policy.
  bool start(Fitted& own, std::size_t policy, std::size_t bump, int lanes) {
    const std::size_t count = policies_.weights.size();
    const std::size_t slots = policies_.states.size() / count;
    const std::size_t width = policies_.funds.size() / count;
    Block& block = own.block;
    if (lanes < kLanes) block.reset(kLanes);
    own.schedule.start(block, lanes);
    block.period = static_cast<int>(policies_.terms[policy * kTerms + 1]);
    block.fill(block.weight.data(), policies_.weights[policy]);
    for (Slot slot = 0; slot < block.slots(); ++slot)
      block.fill(block.slot(slot), policies_.states[policy * slots + slot]);
    for (std::size_t k = 0; k < own.incomes.size(); ++k)
      *own.incomes[k] = policies_.annuities[(policy * bumps_.size() + bump) * kIncomes + k];
    if (own.discounts != nullptr) {
      own.discounts->assign(block.period, 1.0);
      own.discounts->insert(own.discounts->end(), bumps_[bump].discounts.begin(), bumps_[bump].discounts.end());
    }
    if (own.interest != nullptr)
      std::copy_n(rates_[bump].begin(), policies_.terms[policy * kTerms + 2], own.interest->begin() + block.period);

    holdings_.clear();
    double account = 0.0;
    bool differs = !bumps_[bump].interest.empty();
    for (std::size_t k = policy * width; k < (policy + 1) * width; ++k) {
      if (!(policies_.holdings[k] > 0.0)) continue;
      const auto fund = static_cast<std::size_t>(policies_.funds[k]);
      const double value = policies_.holdings[k] * bumps_[bump].funds[fund];
      holdings_.push_back({.fund = fund, .share = value, .kept = std::exp(-policies_.fund_fees[k] / 12)});
      differs = differs || value != policies_.holdings[k];
      account += value;
    }
    for (Holding& holding : holdings_) holding.share /= account;
    // What is paid into an empty account goes to its first fund.
    const std::size_t first = policy * width;
    if (holdings_.empty())
      holdings_.push_back({.fund = static_cast<std::size_t>(policies_.funds[first]),
                           .share = 1.0,
                           .kept = std::exp(-policies_.fund_fees[first] / 12)});
    block.fill(block.account(), account);
    return differs;
  }

  void walk(Fitted& own, std::size_t policy, std::size_t bump, int path, double* by_scenario) {
    Block& block = own.block;
    const auto months = static_cast<int>(policies_.terms[policy * kTerms + 2]);
    const std::size_t stride = static_cast<std::size_t>(scenarios_.funds) * kLanes;
    const float* prices = &scenarios_.prices[stride * scenarios_.months * (path / kLanes)];
    const std::vector<double>& interest = bumps_[bump].interest;
    alignas(64) std::array<float, kLanes> last;
    last.fill(1.0F);
    for (Counted& each : own.counted) each.so_far = {};
    for (int month = 0; month < months; ++month, ++block.period, prices += stride) {
      const double shift = interest.empty() ? 1.0 : interest[month];
      const Month& steps = own.months[own.month_of[block.period]];
      for (const Step* step : steps.opening) run(*step, block);
      grow(holdings_, prices, month + 1 < months ? stride : 0, shift,
           interest.empty() ? discounts_[month] : discounts_[month] / shift, last, block);
      for (const Step* step : month + 1 == months ? steps.closing_at_term : steps.closing) run(*step, block);
      if (bump > 0) continue;
      note_month(own.counted, block, scales_[month], scales_[month + 1], &flows_[std::size_t{kFigures} * month]);
      if (by_scenario != nullptr && (month % 12 == 11 || month + 1 == months)) {
        note_years(own, month / 12, (month + 1 == months ? scenarios_.months - 1 : month) / 12, by_scenario + path);
      }
    }
  }

  void note_figures(const Fitted& own, std::size_t policy) {
    for (const Counted& each : own.counted) {
      for (int f = 0; f < kFigures; ++f) {
        if (each.weights[f] != 0.0)
          add_by_group(own.block.column(each.column), each.weights[f],
                       &result_.figures[(policy * kFigures + f) * kGroups]);
      }
    }
  }

  void note_years(Fitted& own, int first, int last, double* by_scenario) const {
    const Lanes sums = own.liabilities();
    for (int year = first; year <= last; ++year) {
      double* row = by_scenario + static_cast<std::ptrdiff_t>(year) * scenarios_.paths;
      for (int i = 0; i < own.block.lanes; ++i) row[i] += sums[i];
    }
  }

  std::span<const Product* const> products_;
  const Policies& policies_;
  const Scenarios& scenarios_;
  std::span<const Bump> bumps_;
  PortfolioResult& result_;
  std::vector<std::unique_ptr<Fitted>> fitted_;
  std::vector<Holding> holdings_;
  std::vector<Wide> flows_;        // of the tile, by month and figure
  std::vector<double> discounts_;  // over each month
  std::vector<double> scales_;     // from a sum of present values to a mean cash flow, as each month opens
  // Under each bump, the rate of interest from the end of each month.
  std::vector<std::vector<double>> rates_;
};

void check(std::span<const Product* const> products, const Policies& policies, const Scenarios& scenarios,
           std::span<const Bump> bumps) {
  const std::size_t count = policies.weights.size();
  const auto blocks = static_cast<std::size_t>((scenarios.paths + kLanes - 1) / kLanes);
  bool fits =
      count > 0 && !bumps.empty() && policies.terms.size() == count * kTerms && !policies.funds.empty() &&
      policies.holdings.size() == policies.funds.size() && policies.fund_fees.size() == policies.funds.size() &&
      policies.annuities.size() == count * bumps.size() * kIncomes &&
      std::ssize(scenarios.discounts) >= scenarios.months &&
      scenarios.prices.size() == blocks * scenarios.months * scenarios.funds * kLanes &&
      std::ranges::all_of(bumps,
                          [&](const Bump& bump) {
                            return std::ssize(bump.funds) == scenarios.funds &&
                                   (bump.interest.empty() || std::ssize(bump.interest) == scenarios.months);
                          }) &&
      std::ranges::all_of(policies.funds, [&](std::int64_t fund) { return fund >= 0 && fund < scenarios.funds; });
  for (std::size_t policy = 0; fits && policy < count; ++policy) {
    const std::int64_t* terms = &policies.terms[policy * kTerms];
    fits = *std::min_element(terms, terms + kTerms) >= 0 && terms[0] < std::ssize(products) &&
           terms[2] <= scenarios.months && terms[1] + terms[2] <= products[terms[0]]->schedule.periods &&
           terms[3] + terms[2] <= std::ssize(policies.deaths) && !products[terms[0]]->schedule.choice &&
           products[terms[0]]->schedule.initial.size() * count <= policies.states.size();
  }
  if (!fits) throw std::invalid_argument("the policies do not fit their products and scenarios");
}

}  // namespace

PortfolioResult value_portfolio(std::span<const Product* const> products, const Policies& policies,
                                const Scenarios& scenarios, std::span<const Bump> bumps, bool by_scenario, int threads,
                                Monitor& monitor) {
  check(products, policies, scenarios, bumps);
  const std::size_t count = policies.weights.size();
  const std::size_t month_size = static_cast<std::size_t>(scenarios.months) * kFigures;
  const std::size_t year_size =
      by_scenario ? static_cast<std::size_t>((scenarios.months + 11) / 12) * scenarios.paths : 0;
  PortfolioResult result{.figures = std::vector<double>(count * kFigures * kGroups),
                         .liabilities = std::vector<double>(count * bumps.size() * kGroups),
                         .by_month = std::vector<double>(month_size),
                         .by_scenario = std::vector<double>(year_size)};
  std::vector<std::unique_ptr<Runner>> runners(thread_count(threads));
  // Smaller tiles keep every thread busy on a small block, and Ctrl-C prompt on many paths.
  const std::size_t tile =
      std::clamp<std::size_t>(std::min<std::size_t>(count / 16, 1000000 / bumps.size() / scenarios.paths), 1, kTile);
  const std::size_t tiles = (count + tile - 1) / tile;
  // Each tile has its own sums, added in order, so that the threads cannot change a bit.
  const std::size_t wave = std::max<std::size_t>(runners.size(), 4000000 / (month_size + year_size));
  std::vector<double> sums;
  for (std::size_t done = 0; done < tiles; done += wave) {
    const std::size_t items = std::min(wave, tiles - done);
    sums.assign(items * (month_size + year_size), 0.0);
    parallel_for(static_cast<std::int64_t>(items), threads, monitor, [&](std::int64_t item, int thread) {
      if (!runners[thread]) runners[thread] = std::make_unique<Runner>(products, policies, scenarios, bumps, result);
      double* own = &sums[item * (month_size + year_size)];
      const std::size_t first = (done + item) * tile;
      runners[thread]->run_tile(first, std::min(first + tile, count), own, by_scenario ? own + month_size : nullptr);
    });
    for (std::size_t k = 0; k < sums.size(); ++k) {
      const std::size_t at = k % (month_size + year_size);
      (at < month_size ? result.by_month[at] : result.by_scenario[at - month_size]) += sums[k];
    }
  }
  return result;
}

}  // namespace vacore
