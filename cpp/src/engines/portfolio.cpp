#include "vacore/engines/portfolio.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <utility>

#include "portfolio/cash_value.hpp"
#include "portfolio/reruns.hpp"
#include "vacore/engines/portfolio_hedge.hpp"
#include "vacore/engines/strategy.hpp"

namespace vacore {
namespace {

using portfolio::Course;
using portfolio::Groups;
using portfolio::Outlook;
using portfolio::Stride;

// The most policies in a tile, which take turns on one block of paths while its prices are in the cache.
constexpr std::size_t kTile = 32;

VACORE_CLONES void add_row(const double* row, double weight, int width, double* sums) {
  FOR_EACH_BELOW(i, width) sums[i] += weight * row[i];
}

VACORE_CLONES void add_accounts(Block& block, double weight, double* sums) {
  const double* account = block.account();
  FOR_EACH_LANE(i, block) sums[i] += weight * block.weight[i] * account[i];
}

// In a fixed order, whatever the width of the machine's vectors.
VACORE_CLONES double sum_of(const Lanes& row, int width) {
  std::array<double, kWidestVector> sums{};
  for (int first = 0; first < width; first += kWidestVector) {
    FOR_EACH_BELOW(i, kWidestVector) sums[i] += row[first + i];
  }
  return ((sums[0] + sums[1]) + (sums[2] + sums[3])) + ((sums[4] + sums[5]) + (sums[6] + sums[7]));
}

// What a run has for all its policies.
struct Run {
  std::span<const Product* const> products;
  const Policies& policies;
  std::span<const Bump> bumps;
  std::vector<Outlook> outlooks;
  PortfolioOptions options;
  std::size_t figures;
  int paths;
  std::size_t hedged;  // the number of indices that are hedged
};

// A tile's own copy of each sum over policies.
struct Sums {
  double* by_year;
  double* by_scenario;
  double* accounts;
  double* positions;
};

// What one thread has for one product.
struct Tools {
  explicit Tools(const Product& product)
      : fitted(product),
        walker(fitted),
        reruns(walker),
        totals(fitted.counted.size()),
        smooth(portfolio::is_smooth(fitted.schedule)) {}

  portfolio::Fitted fitted;
  portfolio::Walker walker;
  portfolio::Reruns reruns;
  std::unique_ptr<portfolio::Adjoint> adjoint;
  std::vector<Groups> totals;  // of each counted column
  bool smooth;
  std::map<const Strategy*, Follower> followers;
  std::optional<Block> cell;  // on which deltas are read
};

class Runner {
 public:
  Runner(const Run& run, PortfolioResult& result) : run_(run), result_(result), tools_(run.products.size()) {}

  void run_tile(std::size_t first, std::size_t end, Sums sums) {
    sums_ = sums;
    courses_.resize(std::max(courses_.size(), end - first));
    const int lead = run_.outlooks[0].scenarios.lead;
    for (std::size_t policy = first; policy < end; ++policy) {
      Tools& own = tools_for(policy);
      Course& course = courses_[policy - first];
      own.fitted.plan(run_.policies, policy, lead, run_.bumps, course, run_.options.rebalancing);
      if (run_.options.projects)
        result_.cash_values[policy] = course.weight * cash_value(own.fitted.schedule, course, own.walker.block);
    }
    for (int path = 0; path < run_.paths; path += kLanes) {
      for (std::size_t policy = first; policy < end; ++policy) run_bumps(policy, courses_[policy - first], path);
    }
  }

 private:
  Tools& tools_for(std::size_t policy) {
    const std::int64_t product = run_.policies.terms[policy].product;
    if (!tools_[product]) tools_[product] = std::make_unique<Tools>(*run_.products[product]);
    return *tools_[product];
  }

  void follow(Tools& own, std::size_t policy, std::size_t bump) const {
    if (!own.fitted.schedule.choice) return;
    const PolicyTerms& terms = run_.policies.terms[policy];
    const Strategy* strategy = run_.policies.strategies[terms.product][bump];
    own.walker.follower = nullptr;
    if (strategy == nullptr) return;
    own.walker.follower = &own.followers.try_emplace(strategy, *strategy, 1.0, 0).first->second;
    own.walker.follower->follow(run_.policies.units[policy], static_cast<int>(terms.elapsed));
  }

  [[nodiscard]] bool touches(std::size_t number, const Course& course, int path) const {
    const Bump& bump = run_.bumps[number];
    const bool changes_terms = number < course.by_bump.size() && !course.by_bump[number].empty();
    if (bump.blocks != Blocks::kAll && (bump.blocks == Blocks::kOdd) != (path / kLanes % 2 == 1)) return false;
    const auto moves = [&](const portfolio::Holding& holding) { return bump.funds[holding.fund] != 1.0; };
    return bump.scenarios != 0 || !bump.interest.empty() || changes_terms ||
           (!course.empty && std::ranges::any_of(course.holdings, moves));
  }

  void run_bumps(std::size_t policy, Course& course, int path) {
    Tools& own = tools_for(policy);
    own.fitted.load(course);
    own.fitted.load_market(course, 0);
    follow(own, policy, 0);
    const Groups unbumped = value(own, policy, course, path);
    if (path == 0) course.tail = own.reruns.tail(course);
    const auto by_derivatives = [&](const Bump& bump) { return bump.slight && own.smooth && run_.options.derivatives; };
    if (std::ranges::any_of(run_.bumps, by_derivatives)) {
      if (!own.adjoint) own.adjoint = std::make_unique<portfolio::Adjoint>(own.walker);
      own.walker.start(course, run_.outlooks[0], path, {.every_column = false, .by_path = true});
      own.adjoint->differentiate(course);
    }
    for (std::size_t number = 0; number < run_.bumps.size(); ++number) {
      const Bump& bump = run_.bumps[number];
      Groups liabilities = unbumped;
      if (number > 0 && touches(number, course, path)) {
        own.fitted.load_market(course, number);
        if (by_derivatives(bump)) {
          own.adjoint->add_change(course, run_.outlooks[number], liabilities.data());
        } else {
          follow(own, policy, number);
          liabilities = own.reruns.liability(course, run_.outlooks[number], path,
                                             bump.thinned ? course.tail : course.strides.size());
        }
      }
      add_row(liabilities.data(), course.weight, kGroups,
              &result_.liabilities[(policy * run_.bumps.size() + number) * kGroups]);
    }
  }

  // Notes every figure, and returns one contract's liability.
  Groups value(Tools& own, std::size_t policy, const Course& course, int path) {
    portfolio::Walker& walker = own.walker;
    const int lead = run_.outlooks[0].scenarios.lead;
    std::ranges::fill(own.totals, Groups{});
    walker.start(course, run_.outlooks[0], path, {.every_column = true, .by_path = run_.options.scenario_figures > 0});
    own.reruns.begin();
    if (lead == 0) result_.in_force[policy] = course.weight;
    if (run_.options.rebalancing > 0) note_position(own, policy, course, 0, path);
    for (const Stride& stride : course.strides) {
      walker.glide(stride);
      walker.act(stride, walker.block);
      if (stride.rebalances) note_position(own, policy, course, stride.to, path);
      if (stride.closes == kNone) continue;
      const bool leads = stride.to <= lead;
      if (leads) result_.in_force[policy] = course.weight * walker.block.weight[0];
      note_year(own, course.weight, stride.closes, path, !leads);
      if (run_.bumps.size() > 1) own.reruns.note_year(course, stride, liability_of(own));
    }
    for (std::size_t k = 0; k < own.totals.size(); ++k) {
      const std::vector<double>& weights = own.fitted.counted[k].weights;
      for (std::size_t f = 0; f < run_.figures; ++f) {
        if (weights[f] == 0.0) continue;
        double* sums = &result_.figures[(policy * run_.figures + f) * kGroups];
        add_row(own.totals[k].data(), course.weight * weights[f], kGroups, sums);
      }
    }
    return liability_of(own);
  }

  static Groups liability_of(const Tools& own) {
    Groups liability{};
    for (std::size_t k = 0; k < own.fitted.of_liability; ++k)
      add_row(own.totals[k].data(), own.fitted.counted[k].weights[0], kGroups, liability.data());
    return liability;
  }

  void note_position(Tools& own, std::size_t policy, const Course& course, int month, int path) const {
    const CellHedge* hedge = run_.policies.hedges[course.terms.product];
    if (hedge == nullptr) return;
    if (!own.cell) own.cell.emplace(hedge->schedule.block()).watched = false;
    Lanes deltas;
    read_deltas(*hedge, own.walker.block, static_cast<int>(course.terms.elapsed) + month, run_.policies.units[policy],
                *own.cell, deltas);
    for (double& delta : deltas) delta *= course.weight;
    const std::size_t date = month / run_.options.rebalancing;
    own.walker.add_by_index(deltas, run_.options.hedged_shares,
                            sums_.positions + date * run_.hedged * run_.paths + path);
  }

  void note_year(Tools& own, double weight, std::size_t year, int path, bool counts) const {
    const std::size_t kept = run_.options.scenario_figures;
    const int width = kept > 0 ? kLanes : kGroups;
    Lanes present_value;
    Lanes cash;
    if (run_.options.projects) add_accounts(own.walker.block, weight, sums_.accounts + year * run_.paths + path);
    for (std::size_t k = 0; k < own.totals.size(); ++k) {
      const std::vector<double>& weights = own.fitted.counted[k].weights;
      own.walker.take_column(k, present_value, cash);
      for (int first = 0; counts && first < width; first += kGroups)
        add_row(&present_value[first], 1.0, kGroups, own.totals[k].data());
      const double mean = weight * sum_of(cash, width) / run_.paths;
      for (std::size_t f = 0; f < run_.figures; ++f) sums_.by_year[year * run_.figures + f] += weights[f] * mean;
      for (std::size_t f = 0; f < kept; ++f) {
        if (weights[f] == 0.0) continue;
        double* row = sums_.by_scenario + (2 * year * kept + f) * run_.paths + path;
        add_row(present_value.data(), weight * weights[f], own.walker.block.lanes, row);
        add_row(cash.data(), weight * weights[f], own.walker.block.lanes, row + kept * run_.paths);
      }
    }
  }

  const Run& run_;
  PortfolioResult& result_;
  std::vector<std::unique_ptr<Tools>> tools_;
  std::vector<Course> courses_;  // of the tile
  Sums sums_{};
};

bool is_whole(const Scenarios& own, const Scenarios& first) {
  const std::size_t size = static_cast<std::size_t>((own.paths + kLanes - 1) / kLanes) * own.months * kLanes;
  return size > 0 && own.paths == first.paths && own.months == first.months && own.funds == first.funds &&
         own.prices.size() == size * own.funds && std::ssize(own.discounts) >= own.months &&
         (own.deflators.empty() || own.deflators.size() == size) && own.factors.size() % size == 0 &&
         own.factors.size() == first.factors.size() && std::cmp_less(own.rate_factor, own.factors.size() / size);
}

void check(std::span<const Product* const> products, const Policies& policies, std::span<const Scenarios> scenarios,
           std::span<const Bump> bumps) {
  const std::size_t count = policies.terms.size();
  if (count == 0 || bumps.empty() || scenarios.empty() || products.empty())
    throw std::invalid_argument("there is nothing to value");
  const Scenarios& first = scenarios[0];
  const auto bump_fits = [&](const Bump& bump) {
    return bump.scenarios >= 0 && bump.scenarios < std::ssize(scenarios) && std::ssize(bump.funds) == first.funds &&
           (bump.interest.empty() || std::ssize(bump.interest) == first.months);
  };
  const auto product_fits = [&](const Product* product) {
    return product->figures.size() * products[0]->schedule.columns ==
               products[0]->figures.size() * product->schedule.columns &&
           std::ranges::all_of(product->formulas, [&](const Formula& formula) {
             return formula.operation != Operation::kInput || formula.arguments[0] * count < policies.inputs.size();
           });
  };
  const auto terms_fit = [&](const PolicyTerms& terms) {
    return std::min({terms.product, terms.elapsed, terms.months - 1}) >= 0 && terms.product < std::ssize(products) &&
           terms.months <= first.months && terms.elapsed + terms.months <= products[terms.product]->schedule.periods &&
           terms.volatility < std::ssize(first.factors) * first.funds / std::ssize(first.prices);
  };
  const bool fits =
      policies.weights.size() == count && !policies.funds.empty() && !policies.lives.empty() &&
      policies.holdings.size() == policies.funds.size() && policies.fund_fees.size() == policies.funds.size() &&
      std::ranges::all_of(scenarios, [&](const Scenarios& own) { return is_whole(own, first); }) &&
      std::ranges::all_of(bumps, bump_fits) && std::ranges::all_of(products, product_fits) &&
      std::ranges::all_of(policies.terms, terms_fit) &&
      std::ranges::all_of(policies.funds, [&](std::int64_t fund) { return fund >= 0 && fund < first.funds; });
  if (!fits) throw std::invalid_argument("the policies do not fit their products and scenarios");
  for (std::size_t k = 0; k < products.size(); ++k) {
    if (!products[k]->schedule.choice) continue;
    if (k >= policies.strategies.size() || policies.strategies[k].size() != bumps.size() ||
        policies.units.size() != count)
      throw std::invalid_argument("a holder who chooses needs a strategy");
  }
}

}  // namespace

PortfolioResult value_portfolio(std::span<const Product* const> products, const Policies& policies,
                                std::span<const Scenarios> scenarios, std::span<const Bump> bumps,
                                const PortfolioOptions& options, Monitor& monitor) {
  check(products, policies, scenarios, bumps);
  Run run{.products = products,
          .policies = policies,
          .bumps = bumps,
          .outlooks = {},
          .options = options,
          .figures = products[0]->figures.size() / products[0]->schedule.columns,
          .paths = scenarios[0].paths,
          .hedged = options.hedged_shares.size() / scenarios[0].funds};
  if (options.rebalancing > 0 &&
      (policies.hedges.size() != products.size() || policies.units.size() != policies.terms.size()))
    throw std::invalid_argument("a hedge needs each policy's cell");
  for (const Bump& bump : bumps) run.outlooks.emplace_back(scenarios[bump.scenarios], bump);
  const std::size_t count = policies.terms.size();
  const auto longest = static_cast<int>(std::ranges::max(policies.terms, {}, &PolicyTerms::months).months);
  const std::size_t years = portfolio::year_rows(scenarios[0], longest);
  const std::size_t year_size = years * run.figures;
  const std::size_t scenario_size = 2 * years * options.scenario_figures * run.paths;
  const std::size_t dates = options.rebalancing > 0 ? (longest - 1) / options.rebalancing + 1 : 0;
  PortfolioResult result{.figures = std::vector<double>(count * run.figures * kGroups),
                         .liabilities = std::vector<double>(count * bumps.size() * kGroups),
                         .in_force = std::vector<double>(count),
                         .by_year = std::vector<double>(year_size),
                         .by_scenario = std::vector<double>(scenario_size),
                         .cash_values = std::vector<double>(options.projects ? count : 0),
                         .accounts = std::vector<double>(options.projects ? years * run.paths : 0),
                         .positions = std::vector<double>(dates * run.hedged * run.paths)};
  const std::size_t size = year_size + scenario_size + result.accounts.size() + result.positions.size();
  std::vector<std::unique_ptr<Runner>> runners(thread_count(options.threads));
  // Smaller tiles keep every thread busy on a small block, and Ctrl-C prompt on many paths.
  const std::size_t most = 1000000 / run.paths / bumps.size();
  const std::size_t tile = std::clamp<std::size_t>(std::min(count / 16, most), 1, kTile);
  const std::size_t tiles = (count + tile - 1) / tile;
  // Each tile has its own sums, added in order, so that the threads cannot change a bit.
  const std::size_t wave = std::max<std::size_t>(runners.size(), 2000000 / size);
  std::vector<double> sums;
  for (std::size_t done = 0; done < tiles; done += wave) {
    const std::size_t items = std::min(wave, tiles - done);
    sums.assign(items * size, 0.0);
    parallel_for(static_cast<std::int64_t>(items), options.threads, monitor, [&](std::int64_t item, int thread) {
      if (!runners[thread]) runners[thread] = std::make_unique<Runner>(run, result);
      double* own = &sums[item * size];
      const std::size_t first = (done + item) * tile;
      runners[thread]->run_tile(first, std::min(first + tile, count),
                                {.by_year = own,
                                 .by_scenario = own + year_size,
                                 .accounts = own + year_size + scenario_size,
                                 .positions = own + size - result.positions.size()});
    });
    for (std::size_t item = 0; item < items; ++item) {
      const double* own = &sums[item * size];
      for (std::vector<double>* totals : {&result.by_year, &result.by_scenario, &result.accounts, &result.positions}) {
        add_row(own, 1.0, static_cast<int>(totals->size()), totals->data());
        own += totals->size();
      }
    }
  }
  return result;
}

}  // namespace vacore
