#include "vacore/engines/monte_carlo.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <memory>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <variant>

#include "recorder.hpp"
#include "vacore/engines/deferral.hpp"
#include "vacore/market/paths.hpp"

namespace vacore {
namespace {

// Blocks are summed in waves of this many, in a fixed order, so memory does not grow with the paths.
constexpr std::int64_t kWave = 2048;

bool reads_payments(const Steps& steps) {
  return std::ranges::any_of(steps, [](const Step& step) {
    return std::holds_alternative<PayTax>(step.op) || std::holds_alternative<Save>(step.op) ||
           std::holds_alternative<AddUtility>(step.op);
  });
}

// The steps that run in each period, found once for all the blocks.
class StepsByPeriod {
 public:
  StepsByPeriod(const Steps& steps, int periods) {
    for (int period = 0; period < periods; ++period) {
      for (const Step& step : steps) {
        if (step.when[period] != 0.0) due_.push_back(&step);
      }
      starts_.push_back(due_.size());
    }
  }

  void run_on(Block& block) const {
    for (std::size_t k = starts_[block.period]; k < starts_[block.period + 1]; ++k) run(*due_[k], block);
  }

 private:
  std::vector<const Step*> due_;
  std::vector<std::size_t> starts_{0};
};

// One thread's block of paths.
struct Walker {
  Walker(const Schedule& of, const Sampling& sampling)
      : schedule(of),
        thinning(sampling.thinning),
        market(of.market, of.periods, sampling.sampler, sampling.components),
        replay(of, sampling.policy),
        block(of.block()) {
    block.watched = reads_payments(of.before_choice) || reads_payments(of.after_choice);
    if (sampling.policy != nullptr && !thinning.periods.empty())
      throw std::invalid_argument("paths that follow a policy cannot be thinned");
    if (of.outside_tax && sampling.policy != nullptr && !sampling.policy->first_hedge.empty())
      deferral.emplace(of, *of.outside_tax, *sampling.policy);
  }

  void draw(const PathBlock& paths) {
    drawn = paths;
    market.draw(paths, thinning);
  }

  // Returns whether any lane goes on. Those that stop keep their ledger so far.
  bool thin() {
    if (const auto halvings = static_cast<int>(std::ranges::count(thinning.periods, block.period)); halvings > 0) {
      const int left = thinning.left_in(block.period, drawn).lanes;
      const double stands_for = std::ldexp(1.0, halvings);
      FOR_EACH_LANE(i, block) block.weight[i] *= i < left ? stands_for : 0.0;
      block.lanes = left;
    }
    return block.lanes > 0;
  }

  // Calls `observe` at the end of each of `periods`.
  template <typename Observe>
  void walk(std::span<const int> periods, Measure measure, Observe observe) {
    schedule.start(block, drawn.lanes);
    market.start(measure);
    if (deferral) deferral->start();
    for (const int period : periods) {
      for (; block.period <= period && thin(); ++block.period) {
        opening.run_on(block);
        if (block.period == 0 && bump.factor != 1.0) apply(bump, block);
        if (deferral) deferral->before_market_step(block);
        replay.consume(block);
        market.step(block);
        if (const auto& holder = schedule.life_cycle) replay.earn(block, market.fund(block.period, holder->fund));
        if (deferral) deferral->after_market_step(block);
        before_choice.run_on(block);
        replay.choose(block);
        after_choice.run_on(block);
      }
      if (deferral) deferral->settle(block);
      observe();
    }
  }

  // Returns the next row of sums.
  double* add_to(double* sums, double share) {
    const auto add = [&](const double* row) { *sums++ += share * std::accumulate(row, row + drawn.lanes, 0.0); };
    for (Column c = 0; c < schedule.columns; ++c) add(block.column(c));
    add(block.weight.data());
    add(market.gain().data());
    return sums;
  }

  void sum(std::span<const int> periods, bool tilt, double* sums) {
    if (!tilt) {
      walk(periods, Measure::kPlain, [&] { sums = add_to(sums, 1.0); });
      return;
    }
    for (const Measure measure : {Measure::kPlainOfPair, Measure::kTiltedOfPair}) {
      double* row = sums;
      walk(periods, measure, [&] { row = add_to(row, 0.5); });
    }
  }

  const Schedule& schedule;
  StepsByPeriod opening{schedule.opening, schedule.periods};
  StepsByPeriod before_choice{schedule.before_choice, schedule.periods};
  StepsByPeriod after_choice{schedule.after_choice, schedule.periods};
  const Thinning& thinning;
  PathBlock drawn;
  BumpAccount bump{.factor = 1.0};
  MarketPaths market;
  Replay replay;
  std::optional<Deferral> deferral;
  Block block;
};

class Walkers {
 public:
  Walkers(const Schedule& schedule, const Sampling& sampling)
      : schedule_(schedule), sampling_(sampling), walkers_(thread_count(sampling.threads)) {}

  // The thread's walker, with these paths drawn.
  Walker& ready(int thread, std::int64_t replicate, std::int64_t first, int lanes) {
    std::unique_ptr<Walker>& own = walkers_[thread];
    if (!own) own = std::make_unique<Walker>(schedule_, sampling_);
    own->draw({.seed = sampling_.seed,
               .replicate = static_cast<std::uint32_t>(replicate),
               .first = static_cast<std::uint32_t>(first),
               .lanes = lanes});
    return *own;
  }

 private:
  const Schedule& schedule_;
  const Sampling& sampling_;
  std::vector<std::unique_ptr<Walker>> walkers_;
};

const double* record_field(const Block& block, int field) {
  if (field == 0) return block.weight.data();
  return field <= block.slots() ? block.slot(field - 1) : block.column(field - 1 - block.slots());
}

}  // namespace

std::vector<double> sum_paths(const Schedule& schedule, const Sampling& sampling, bool tilt, std::int64_t first,
                              std::span<const std::int64_t> ends, std::span<const int> periods, Monitor& monitor,
                              const std::vector<double>& accounts) {
  const auto replicates = static_cast<std::int64_t>(ends.size());
  const std::int64_t per_account = (schedule.columns + 2) * std::ssize(periods);
  const std::int64_t width = per_account * std::ssize(accounts);
  const std::int64_t items = replicates * ((std::ranges::max(ends) - first + kLanes - 1) / kLanes);
  const auto whole_doubling = [](std::int64_t end) {
    return end >= kLanes && std::has_single_bit(static_cast<std::uint64_t>(end));
  };
  if (!sampling.thinning.periods.empty() && !std::ranges::all_of(ends, whole_doubling))
    throw std::invalid_argument("only a power of two of whole blocks can be thinned");
  Walkers walkers(schedule, sampling);
  std::vector<double> totals(replicates * width);
  std::vector<double> wave;
  for (std::int64_t done = 0; done < items; done += kWave) {
    const std::int64_t count = std::min(kWave, items - done);
    wave.assign(count * width, 0.0);
    const auto whole = static_cast<double>(items);
    monitor.stage(static_cast<double>(done) / whole, static_cast<double>(done + count) / whole);
    parallel_for(count, sampling.threads, monitor, [&](std::int64_t k, int thread) {
      const std::int64_t replicate = (done + k) % replicates;
      const std::int64_t path = first + (done + k) / replicates * kLanes;
      const auto lanes = static_cast<int>(std::min<std::int64_t>(kLanes, ends[replicate] - path));
      if (lanes <= 0) return;
      Walker& walker = walkers.ready(thread, replicate, path, lanes);
      for (std::int64_t a = 0; a < std::ssize(accounts); ++a) {
        walker.bump.factor = accounts[a];
        walker.sum(periods, tilt, &wave[k * width + a * per_account]);
      }
    });
    for (std::int64_t k = 0; k < count; ++k) {
      for (std::int64_t c = 0; c < width; ++c) totals[(done + k) % replicates * width + c] += wave[k * width + c];
    }
  }
  return totals;
}

void record_paths(const Schedule& schedule, const Sampling& sampling, std::int64_t paths, std::span<const int> periods,
                  double* records, Monitor& monitor) {
  if (!sampling.thinning.periods.empty()) throw std::invalid_argument("paths that are recorded cannot be thinned");
  Walkers walkers(schedule, sampling);
  parallel_for((paths + kLanes - 1) / kLanes, sampling.threads, monitor, [&](std::int64_t item, int thread) {
    const std::int64_t first = item * kLanes;
    const auto lanes = static_cast<int>(std::min<std::int64_t>(kLanes, paths - first));
    Walker& walker = walkers.ready(thread, 0, first, lanes);
    double* out = records + first;
    walker.walk(periods, Measure::kPlain, [&] {
      for (int field = 0; field < record_size(schedule); ++field, out += paths) {
        std::copy_n(record_field(walker.block, field), walker.block.lanes, out);
      }
    });
  });
}

MarketPath market_path(const Schedule& schedule, const Sampling& sampling, std::int64_t path) {
  MarketPaths market(schedule.market, schedule.periods, sampling.sampler, sampling.components);
  market.draw({.seed = sampling.seed, .replicate = 0, .first = static_cast<std::uint32_t>(path / kLanes * kLanes)});
  market.start(Measure::kPlain);
  const std::vector<Slot> factors = dynamics_of(schedule.market).factor_slots();
  Block block = schedule.block();
  MarketPath found;
  for (schedule.start(block, kLanes); block.period < schedule.periods; ++block.period) {
    block.fill(block.account(), 1.0);
    market.step(block);
    found.account.push_back(block.account()[path % kLanes]);
    if (const auto& holder = schedule.life_cycle)
      found.fund.push_back(market.fund(block.period, holder->fund)[path % kLanes]);
    for (const Slot slot : factors) found.factor.push_back(block.slot(slot)[path % kLanes]);
  }
  return found;
}

std::vector<double> trace_path(const Schedule& schedule, const Policy* policy, const MarketPath& path) {
  const std::vector<Slot> factors = dynamics_of(schedule.market).factor_slots();
  Replay replay(schedule, policy);
  Block block = schedule.block();
  schedule.start(block, 1);
  std::vector<double> rows;
  Recorder recorder{.block = block, .rows = rows};
  for (; block.period < std::min(schedule.periods, static_cast<int>(path.account.size())); ++block.period) {
    int number = 0;
    recorder.follow(schedule.opening, number);
    replay.consume(block);
    if (replay.has_wealth()) recorder.note(kConsumption);
    block.account()[0] *= path.account[block.period];
    block.weight[0] *= schedule.market.discount[block.period];
    for (std::size_t k = 0; k < factors.size() && !path.factor.empty(); ++k)
      block.slot(factors[k])[0] = path.factor.at(block.period * factors.size() + k);
    if (replay.has_wealth()) replay.earn(block, {{path.fund.at(block.period)}});
    recorder.note(kMarketStep);
    recorder.follow(schedule.before_choice, number);
    replay.choose(block);
    recorder.follow(schedule.after_choice, number);
  }
  return rows;
}

}  // namespace vacore
