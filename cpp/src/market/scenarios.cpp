#include "vacore/market/scenarios.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <optional>
#include <stdexcept>
#include <utility>
#include <vector>

#include "vacore/market/dynamics.hpp"

namespace vacore {
namespace {

constexpr int kMostRows = 1024;  // of a source in one period

std::size_t row(int number) { return static_cast<std::size_t>(number) * kLanes; }

VACORE_CLONES void add_scaled(const float* draws, float factor, int lanes, float* sums) {
  FOR_EACH_BELOW(i, lanes) sums[i] += factor * draws[i];
}

// The same paths, with draws that are independent of those of any other `use`.
PathBlock apart(PathBlock paths, int use) {
  paths.replicate += static_cast<std::uint32_t>((1 + use) * kGroups);
  return paths;
}

// The draws of one block of a group's paths. Those of the funds' own normals do not depend on which streams are used.
class SharedDraws {
 public:
  SharedDraws(int normals, Sampler sampler, int periods) : sampler_(sampler), periods_(periods) {
    for (int k = 0; k < normals; ++k) normals_.emplace_back(sampler, std::vector<double>(periods, 1.0), k, normals);
    noise_.resize(kStreams + normals + 1);
  }

  void use(int stream, const Noise& source) {
    std::optional<Stream>& own = streams_.at(stream);
    if (!own) {
      std::vector<int> starts{0};
      for (int period = 0; period < periods_; ++period) starts.push_back(starts.back() + source.rows_in(period));
      Shocks shocks(sampler_, std::vector<double>(starts.back(), 1.0), kBridgeDimensions + stream, kStreams);
      own = Stream{.starts = std::move(starts), .shocks = std::move(shocks)};
    }
    for (int period = 0; period < periods_; ++period) {
      if (const int rows = source.rows_in(period); rows < own->rows_in(period) || rows > kMostRows)
        throw std::invalid_argument("a fund's rows do not fit its stream");
    }
  }

  void draw(const PathBlock& paths) {
    paths_ = paths;
    for (Shocks& shocks : normals_) shocks.draw(paths);
    for (int k = 0; k < kStreams; ++k) {
      if (auto& stream = streams_[k]) stream->shocks.draw(apart(paths, k));
    }
    for (Scatter& each : noise_) each.period = -1;
  }

  // A fund's draw, from its loadings in the period.
  void mix(const float* loadings, int period, FloatLanes& sums) const {
    const std::size_t count = normals_.size();
    sums.fill(loadings[count + 1]);
    for (std::size_t k = 0; k < count; ++k)
      add_scaled(normals_[k].increments(period), loadings[k], paths_.lanes, sums.data());
    if (const auto& first = streams_[0])
      add_scaled(first->shocks.increments(first->starts[period]), loadings[count], paths_.lanes, sums.data());
  }

  // Standard normals that are independent of the funds' draws, but as correlated among the funds as those are.
  const float* mix_noise(const float* loadings, double stdev, int period, int rows, std::vector<float>& sums) {
    sums.assign(row(rows), 0.0F);
    for (int k = 0; k <= std::ssize(normals_); ++k) {
      if (loadings[k] == 0.0F) continue;
      const float* own = noise(kStreams + k, period, rows);
      const auto share = static_cast<float>(loadings[k] / stdev);
      for (int at = 0; at < rows; ++at) add_scaled(own + row(at), share, paths_.lanes, &sums[row(at)]);
    }
    return sums.data();
  }

  // So many rows of a stream. If they are more than it has, runs of them add up to its own, as in a Brownian bridge.
  const float* rows_of(int number, int period, int rows, std::vector<float>& finer) {
    const std::optional<Stream>& stream = streams_[number];
    if (!stream) throw std::invalid_argument("the stream is not in use");
    const float* coarse = stream->shocks.increments(stream->starts[period]);
    const int runs = stream->rows_in(period);
    if (rows == runs) return coarse;
    const float* own = noise(number, period, rows);
    finer.assign(own, own + row(rows));
    for (int run = 0; run < runs; ++run) {
      const int first = run * rows / runs;
      const int end = (run + 1) * rows / runs;
      const float share = 1.0F / std::sqrt(static_cast<float>(end - first));
      FloatLanes missing;
      std::copy_n(coarse + row(run), kLanes, missing.data());
      for (int at = first; at < end; ++at) add_scaled(own + row(at), -share, paths_.lanes, missing.data());
      for (int at = first; at < end; ++at) add_scaled(missing.data(), share, paths_.lanes, &finer[row(at)]);
    }
    return finer.data();
  }

 private:
  struct Stream {
    std::vector<int> starts;  // each period's first row, and then the end
    Shocks shocks;

    [[nodiscard]] int rows_in(int period) const { return starts[period + 1] - starts[period]; }
  };

  // Plain pseudo-random rows, of which only one period's are kept.
  struct Scatter {
    int period = -1;
    std::vector<float> rows;
  };

  const float* noise(int number, int period, int rows) {
    Scatter& own = noise_[number];
    if (own.period != period || own.rows.size() < row(rows)) {
      own.period = period;
      own.rows.resize(row((rows + 3) / 4 * 4));
      for (int at = 0; at < rows; at += 4)
        philox_normals(apart(paths_, kStreams + number), (period * kMostRows + at) / 4, &own.rows[row(at)]);
    }
    return own.rows.data();
  }

  Sampler sampler_;
  int periods_;
  PathBlock paths_;
  std::vector<Shocks> normals_;
  std::array<std::optional<Stream>, kStreams> streams_;
  std::vector<Scatter> noise_;  // for each stream, and then for each loading
};

// One fund on a block of paths.
class FundPaths {
 public:
  FundPaths(const SharedFund& fund, SharedDraws& draws)
      : fund_(&fund),
        sources_(dynamics_of(fund.market).sources()),
        block_(std::max(static_cast<int>(fund.slots.size()), 1), 0),
        own_(sources_.size()),
        buffers_(sources_.size()) {
    for (std::size_t k = 0; k < sources_.size(); ++k) {
      if (!sources_[k].independent) draws.use(fund.streams.at(k), sources_[k]);
    }
  }

  void start(int lanes) {
    block_.reset(lanes);
    for (int slot = 0; slot < std::ssize(fund_->slots); ++slot) block_.fill(block_.slot(slot), fund_->slots[slot]);
  }

  // Leaves the period's growth in the account.
  const Block& step(SharedDraws& draws, const float* loadings, int period) {
    const Market& market = fund_->market;
    for (std::size_t k = 0; k < sources_.size(); ++k) {
      const int rows = sources_[k].rows_in(period);
      own_[k] = sources_[k].independent ? draws.mix_noise(loadings, market.stdev[period], period, rows, buffers_[k])
                                        : draws.rows_of(fund_->streams[k], period, rows, buffers_[k]);
    }
    FloatLanes increments;
    draws.mix(loadings, period, increments);
    block_.period = period;
    block_.fill(block_.account(), 1.0);
    dynamics_of(market).step(market, {.fund = increments.data(), .own = own_}, state_, block_);
    return block_;
  }

 private:
  const SharedFund* fund_;
  std::vector<Noise> sources_;
  Block block_;
  PathState state_;
  std::vector<const float*> own_;
  std::vector<std::vector<float>> buffers_;
};

// A group's paths lie kGroups apart.
void store(const double* values, int lanes, float* first) {
  for (int i = 0; i < lanes; ++i) first[std::ptrdiff_t{i} * kGroups] = static_cast<float>(values[i]);
}

}  // namespace

void index_paths(std::span<const SharedFund> funds, std::span<const float> loadings, int normals, Sampler sampler,
                 std::uint64_t seed, int periods, int paths, float* growth, float* factors) {
  const std::size_t width = normals + 2;
  const std::size_t size = static_cast<std::size_t>(periods) * paths;
  if (normals < 1 || normals > kBridgeDimensions / 4) throw std::invalid_argument("too many indices, or none");
  if (loadings.size() != funds.size() * periods * width) throw std::invalid_argument("the loadings do not fit");
  SharedDraws draws(normals, sampler, periods);
  std::vector<FundPaths> walks;
  for (const SharedFund& fund : funds) walks.emplace_back(fund, draws);
  const auto run = [&](const PathBlock& block) {
    draws.draw(block);
    for (FundPaths& walk : walks) walk.start(block.lanes);
    for (int period = 0; period < periods; ++period) {
      const std::size_t at =
          static_cast<std::size_t>(period) * paths + std::size_t{block.first} * kGroups + block.replicate;
      std::size_t reported = 0;
      for (std::size_t k = 0; k < funds.size(); ++k) {
        const Block& state = walks[k].step(draws, &loadings[(k * periods + period) * width], period);
        store(state.slot(kAccount), block.lanes, growth + k * size + at);
        if (funds[k].factor != kNone) store(state.slot(funds[k].factor), block.lanes, factors + reported++ * size + at);
      }
    }
  };
  for (int group = 0; group < kGroups; ++group) {
    const int members = (paths + kGroups - 1 - group) / kGroups;
    for (int first = 0; first < members; first += kLanes) {
      run({.seed = seed,
           .replicate = static_cast<std::uint32_t>(group),
           .first = static_cast<std::uint32_t>(first),
           .lanes = std::min(kLanes, members - first)});
    }
  }
}

}  // namespace vacore
