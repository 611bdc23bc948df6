#include "vacore/engines/hedging.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "vacore/market/paths.hpp"

namespace vacore {
namespace {

// A position is held as its present value. It is bought with borrowed cash, so any change in that value is a gain.
struct Position {
  Lanes held{};

  void trade(const Lanes& wanted, double cost, int lanes, Lanes& costs) {
    FOR_EACH_BELOW(i, lanes) {
      costs[i] += cost * std::abs(wanted[i] - held[i]);
      held[i] = wanted[i];
    }
  }

  void earn(const Lanes& growth, int lanes, Lanes& gains) {
    FOR_EACH_BELOW(i, lanes) {
      gains[i] += held[i] * (growth[i] - 1.0);
      held[i] *= growth[i];
    }
  }
};

struct Book {
  Position futures;
  Position bonds;
  Lanes gains{};
  Lanes costs{};
};

// One thread's block of paths.
class Walker {
 public:
  Walker(const Schedule& schedule, const Policy* policy, const World& world, const Hedger& hedger,
         const HedgePaths& paths)
      : schedule_(schedule),
        world_(world),
        hedger_(hedger),
        paths_(paths),
        tracking_market_{
            .growth = {{1.0}}, .at_risk = {{1.0}}, .stdev = world.tracking, .discount = {{1.0}}, .dynamics = nullptr},
        index_paths_(world.index, world.starts.back(), Sampler::kPhilox),
        replay_(schedule, policy),
        block_(schedule.block()),
        index_(static_cast<int>(world.index_initial.size()), 0),
        tracking_(1, 0),
        seen_(static_cast<int>(hedger.values.front()->initial().size()), 0) {
    if (std::ranges::max(world.tracking.values) > 0.0)
      tracking_paths_.emplace(tracking_market_, world.starts.back(), Sampler::kPhilox);
  }

  void walk(std::int64_t first, HedgeResult& result) {
    start(first);
    const std::int64_t lane = paths_.traced - first;
    const bool traces = lane >= 0 && lane < lanes_;
    for (; block_.period < schedule_.periods; ++block_.period) {
      run(schedule_.opening, block_);
      copy_factors();
      FOR_EACH_BELOW(i, lanes_) in_fund_[i] = world_.equity_share;
      for (int step = world_.starts[block_.period]; step < world_.starts[block_.period + 1]; ++step) {
        if (hedger_.trades[step] != 0.0) rebalance(step);
        if (traces) result.trace.push_back(row(static_cast<int>(lane)));
        move(step, first);
      }
      shift_score();
      run(schedule_.before_choice, block_);
      replay_.choose(block_);
      run(schedule_.after_choice, block_);
    }
    for (std::size_t k = 0; k < books_.size(); ++k) {
      Book& book = books_[k];
      close(book);
      std::copy_n(book.gains.data(), lanes_, &result.gains[k * paths_.count + first]);
      std::copy_n(book.costs.data(), lanes_, &result.costs[k * paths_.count + first]);
    }
    for (int i = 0; i < lanes_; ++i) result.claims[first + i] = claims(i);
    if (traces) result.trace.push_back(row(static_cast<int>(lane)));
  }

 private:
  void start(std::int64_t first) {
    lanes_ = static_cast<int>(std::min<std::int64_t>(kLanes, paths_.count - first));
    PathBlock drawn{.seed = paths_.seed, .replicate = 0, .first = static_cast<std::uint32_t>(first), .lanes = lanes_};
    index_paths_.draw(drawn);
    index_paths_.start(Measure::kPlain);
    if (tracking_paths_) {
      drawn.replicate = 1;
      tracking_paths_->draw(drawn);
      tracking_paths_->start(Measure::kPlain);
    }
    schedule_.start(block_, lanes_);
    for (Block* each : {&index_, &tracking_, &seen_}) each->reset(lanes_);
    for (Slot slot = 0; slot < index_.slots(); ++slot) index_.fill(index_.slot(slot), world_.index_initial[slot]);
    tracking_.fill(tracking_.account(), 1.0);
    level_ = discount_ = kOnes;
    books_.assign(hedger_.values.size(), Book{});
  }

  // Copies the state afresh for each grid, since reading one clamps the state to its axes.
  void observe(const Values& values, int step) {
    seen_.weight = block_.weight;
    for (Slot slot = 0; slot < seen_.slots(); ++slot) seen_.fill(seen_.slot(slot), values.initial()[slot]);
    for (const Observed& link : hedger_.observed) {
      const double factor = link.factor[step];
      const double* from = block_.slot(link.world);
      double* to = seen_.slot(link.own);
      FOR_EACH_BELOW(i, lanes_) to[i] = factor * from[i];
    }
  }

  void close(Book& book) {
    book.futures.trade(kZeros, hedger_.cost, lanes_, book.costs);
    book.bonds.trade(kZeros, hedger_.cost, lanes_, book.costs);
    reading_ = {};
  }

  void rebalance(int step) {
    Lanes wanted;
    for (std::size_t k = 0; k < books_.size(); ++k) {
      const Values& values = *hedger_.values[k];
      Book& book = books_[k];
      if (!values.has(step)) {  // the model's contract has ended before the world's
        close(book);
        continue;
      }
      observe(values, step);
      values.read(step, seen_, reading_);
      FOR_EACH_BELOW(i, lanes_) wanted[i] = reading_.delta[i] * in_fund_[i];
      book.futures.trade(wanted, hedger_.cost, lanes_, book.costs);
      if (!hedger_.bonds) continue;
      values.factor_slope(std::max(step, 1), seen_, wanted);
      const double per_slope = hedger_.bonds->per_slope[step];
      FOR_EACH_BELOW(i, lanes_) wanted[i] *= per_slope;
      book.bonds.trade(wanted, hedger_.cost, lanes_, book.costs);
    }
  }

  // Leaves the step's growth in the account of `index_`, and its discount factor in the weight.
  void move_index(int step, std::int64_t first) {
    index_.period = tracking_.period = step;
    index_.fill(index_.account(), 1.0);
    index_.fill(index_.weight.data(), 1.0);
    index_paths_.step(index_);
    if (!paths_.history.empty()) std::copy_n(&paths_.history[step * paths_.count + first], lanes_, index_.account());
    if (!tracking_paths_) return;
    tracking_.fill(tracking_.account(), 1.0);
    tracking_paths_->step(tracking_);
  }

  void move(int step, std::int64_t first) {
    move_index(step, first);
    const double* growth = index_.account();
    const double* tracking = tracking_.account();
    double* account = block_.account();
    Lanes excess;
    FOR_EACH_BELOW(i, lanes_) {
      const double discount = index_.weight[i];
      const double risky = in_fund_[i] * growth[i] * tracking[i];
      const double whole = risky + (1.0 - in_fund_[i]) / discount;
      account[i] *= whole;
      in_fund_[i] = risky / whole;
      block_.weight[i] *= discount;
      discount_[i] *= discount;
      level_[i] *= growth[i];
      excess[i] = growth[i] * discount;
    }
    for (Book& book : books_) book.futures.earn(excess, lanes_, book.gains);
    if (hedger_.bonds) earn_on(*hedger_.bonds, step);
    copy_factors();
  }

  void copy_factors() {
    for (Slot slot = 1; slot < index_.slots(); ++slot) std::copy_n(index_.slot(slot), lanes_, block_.slot(slot));
  }

  // Converts the steps' rate score to the schedule's, which the contract's events read.
  void shift_score() {
    if (world_.rate_score == kNone) return;
    double* score = block_.slot(world_.rate_score);
    const double shift = world_.score_shift[block_.period];
    FOR_EACH_BELOW(i, lanes_) score[i] += shift;
  }

  // The contract's block still has the score from before the step.
  void earn_on(const Bonds& bonds, int step) {
    const double* before = block_.slot_or(world_.rate_score, kZeros);
    const double* after = index_.slot_or(world_.rate_score, kZeros);
    const double accrued = bonds.interest[step] - bonds.end_interest[step];
    const double loading = bonds.loading[step];
    const double end_loading = bonds.end_loading[step];
    Lanes excess;
    FOR_EACH_BELOW(i, lanes_) {
      excess[i] = index_.weight[i] * exponential(accrued + loading * before[i] - end_loading * after[i]);
    }
    for (Book& book : books_) book.bonds.earn(excess, lanes_, book.gains);
  }

  [[nodiscard]] double claims(int lane) const {
    double sum = 0.0;
    for (Column c = 0; c < schedule_.columns; ++c) sum += world_.liability[c] * block_.column(c)[lane];
    return sum;
  }

  [[nodiscard]] HedgeRow row(int lane) const {
    const Book& book = books_.back();
    return {.index = level_[lane],
            .discount = discount_[lane],
            .weight = block_.weight[lane],
            .account = block_.slot(kAccount)[lane],
            .liability = reading_.value[lane],
            .futures = book.futures.held[lane],
            .bonds = book.bonds.held[lane],
            .claims = claims(lane),
            .gains = book.gains[lane],
            .costs = book.costs[lane]};
  }

  const Schedule& schedule_;
  const World& world_;
  const Hedger& hedger_;
  const HedgePaths& paths_;
  Market tracking_market_;
  MarketPaths index_paths_;
  std::optional<MarketPaths> tracking_paths_;
  Replay replay_;
  Block block_;
  Block index_;
  Block tracking_;
  Block seen_;  // the contract as the hedger's model has it
  int lanes_ = 0;
  std::vector<Book> books_;
  Lanes in_fund_{};  // the account's share, which drifts until the next period opens
  Lanes level_{};
  Lanes discount_{};
  Reading reading_;
};

void check_fit(const Schedule& schedule, const World& world, const Hedger& hedger, const HedgePaths& paths) {
  const auto links = [&](const Observed& link) {
    return link.own >= 0 && link.own < std::ssize(hedger.values.front()->initial()) && link.world >= 0 &&
           link.world < std::ssize(schedule.initial);
  };
  if (hedger.values.empty() || !std::ranges::all_of(hedger.observed, links) ||
      std::ssize(world.starts) != schedule.periods + 1 || std::ssize(world.liability) != schedule.columns ||
      world.index_initial.size() > schedule.initial.size() ||
      (!paths.history.empty() && std::ssize(paths.history) != paths.count * world.starts.back()))
    throw std::invalid_argument("the hedge does not fit the contract");
}

}  // namespace

HedgeResult run_hedge(const Schedule& schedule, const Policy* policy, const World& world, const Hedger& hedger,
                      const HedgePaths& paths, Monitor& monitor) {
  check_fit(schedule, world, hedger, paths);
  HedgeResult result;
  result.claims.resize(paths.count);
  result.gains.resize(paths.count * hedger.values.size());
  result.costs.resize(result.gains.size());
  std::vector<std::unique_ptr<Walker>> walkers(thread_count(paths.threads));
  parallel_for((paths.count + kLanes - 1) / kLanes, paths.threads, monitor, [&](std::int64_t item, int thread) {
    std::unique_ptr<Walker>& own = walkers[thread];
    if (!own) own = std::make_unique<Walker>(schedule, policy, world, hedger, paths);
    own->walk(item * kLanes, result);
  });
  return result;
}

}  // namespace vacore
