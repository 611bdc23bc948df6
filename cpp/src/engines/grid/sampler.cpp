#include "vacore/engines/grid/sampler.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <tuple>
#include <utility>

#include "vacore/engines/grid/continuation.hpp"

namespace vacore {
namespace {

constexpr int kMostHalvings = 40;
constexpr int kMostProbeRounds = 16;
// Within a window of decisions, the ledger jumps by about this share of the account at most.
constexpr double kLargestJump = 0.1;
// Few of the places that could hold a very narrow window do, so the search for one gives up this much sooner.
constexpr double kSeldom = 8.0;
// The factor on the tolerance below which a cell's breaks are not located. Those err both ways, and by far less than
// their bound.
constexpr double kSlight = 1.0;
constexpr double kNarrowPiece = 0.35;  // of a cell. Simpson's rule does for such a piece, and has both its ends already
constexpr double kTallies = 4.0;       // the factor on the tolerance for statistics of behaviour

// Misplaced breaks add up over the periods, mostly with mixed signs. Each costs more where the market has had little
// time to spread the account, whose density is then high.
double tolerance_for(const Schedule& schedule, int period, int level) {
  double variance = 0.0;
  for (int earlier = 0; earlier <= period && variance < 0.04; ++earlier)
    variance += std::pow(schedule.market.at_risk[earlier] * schedule.market.stdev[earlier], 2);
  return 0.5 * kLeastError * std::pow(4.0, -level) / std::sqrt(schedule.periods) *
         std::clamp(5.0 * std::sqrt(variance), 0.005, 1.0);
}

// Takes a settled block over a market step that has no risk, and folds its regime into `marks`.
VACORE_CLONES void step_safely(const Market& market, Block& block, std::array<std::uint64_t, kLanes>& marks) {
  const double growth = market.growth[block.period];
  const double discount = market.discount[block.period];
  double* account = block.account();
  FOR_EACH_LANE(i, block) {
    account[i] *= growth;
    block.weight[i] *= discount;
    block.withdrawal[i] = 0.0;
    marks[i] = ((marks[i] << 7U) | (marks[i] >> 57U)) ^ std::bit_cast<std::uint64_t>(block.regime[i]);
    block.regime[i] = 0.0;
  }
}

// The ledger's columns, as a row for each lane.
VACORE_CLONES void transpose(const Block& block, std::size_t width, double* rows) {
  for (std::size_t c = 0; c < width; c += kQuad) {
    std::array<const double*, kQuad> from{};
    for (std::size_t k = 0; k < kQuad; ++k)
      from[k] = std::cmp_less(c + k, block.columns()) ? block.column(static_cast<Column>(c + k)) : kZeros.data();
    for (int i = 0; i < block.lanes; ++i)
      store_quad(rows + i * width + c, Quad{from[0][i], from[1][i], from[2][i], from[3][i]});
  }
}

VACORE_CLONES void scatter(const double* rows, std::span<const int> samples, std::size_t width, double* to) {
  for (const int sample : samples) {
    for (std::size_t c = 0; c < width; c += kQuad, rows += kQuad) store_quad(to + sample * width + c, load_quad(rows));
  }
}

// The largest size in any column of middle - (1 - along) x left - along x right.
VACORE_CLONES double off_chord(const double* left, const double* middle, const double* right, double along,
                               std::size_t width) {
  Quad most{};
  for (std::size_t c = 0; c < width; c += kQuad) {
    const Quad off = load_quad(middle + c) - load_quad(left + c) - along * (load_quad(right + c) - load_quad(left + c));
    most = most > off ? most : off;
    most = most > -off ? most : -off;
  }
  return greater(greater(most[0], most[1]), greater(most[2], most[3]));
}

std::unique_ptr<Chooser> chooser_for(const Schedule& schedule, int level) {
  return schedule.choice ? std::make_unique<Chooser>(schedule, *schedule.choice, level) : nullptr;
}

}  // namespace

LineSampler::LineSampler(const Schedule& schedule, int level, const Layout& layout, const Following* following)
    : schedule_(schedule),
      width_(ledger_width(schedule.columns)),
      level_(level),
      layout_(layout),
      following_(following),
      searches_amounts_(schedule.choice && schedule.choice->any_amount),
      has_density_(has_density(schedule.market)) {}

LineSampler::Hand& LineSampler::hand(int number) {
  std::unique_ptr<Hand>& own = hands_[number];
  if (!own) {
    auto chooser = following_ != nullptr ? chooser_for(following_->policy->schedule, following_->policy->level)
                                         : chooser_for(schedule_, level_);
    own = std::make_unique<Hand>(Hand{
        .chooser = std::move(chooser), .block = schedule_.block(), .rows = Aligned(kLanes * width_), .later_rows = {}});
  }
  return *own;
}

void LineSampler::begin(const Layer& layer, const Layer* next) {
  if (layer.period() != period_ || tolerance_ == 0.0)
    tolerance_ = tolerance_for(schedule_, layer.period(), level_) * layout_.slack /
                 std::max(layout_.weight[layer.period()], 1e-4) * (following_ != nullptr ? kTallies : 1.0);
  period_ = layer.period();
  last_period_ = (next == nullptr ? schedule_.periods : next->period()) - 1;
  chooses_ = chooses_before(schedule_, next);
  layer_ = &layer;
  next_ = next;
  scores_ = following_ != nullptr && chooses_ ? &following_->policy->layers.at(last_period_) : next;
}

std::span<const int> LineSampler::actions(int line) const {
  const std::size_t size = layer_->account().size() + 1;
  return std::span(actions_).subspan(line * size, size);
}

void LineSampler::start_on(std::span<const Site> sites) {
  points_.clear();
  searched_.clear();
  shortfalls_.clear();
  varied_.clear();
  if (layer_->scale() != kNone) varied_.push_back(layer_->scale());
  for (const SlotAxis& axis : layer_->axes()) varied_.push_back(axis.slot);
  states_.clear();
  Block& block = hand(0).block;
  schedule_.start(block, 1);
  for (const Site& site : sites) {
    layer_->set_state(site.slice, block, 0, 1);
    if (site.slot != kNone) block.slot(site.slot)[0] = site.value;
    for (const Slot slot : varied_) states_.push_back(block.slot(slot)[0]);
  }
}

std::span<const int> LineSampler::actions_at(std::span<const Site> sites, std::span<const double> accounts) {
  start_on(sites);
  for (int site = 0; site < std::ssize(sites); ++site) add(site, accounts[site]);
  evaluate();
  return actions_;
}

// Moment matching: adds the cubic's residual to the cell's nodes, each in inverse proportion to its Gauss-Lobatto
// weight. That restores the integral and the first two moments, which is all that a smooth density can see. It is
// defined here since Clang needs a cloned function's definition before any call to it.
VACORE_CLONES void LineSampler::match_moments() {
  const Axis& axis = layer_->account().edges();
  const std::size_t width = width_;
  const std::size_t line_size = layer_->line_size();
  with_widest(width, [&](auto load, auto store, std::size_t step) __attribute__((always_inline)) {
    for (const Share& share : shares_) {
      const Point& point = points_[share.sample];
      const Basis basis = cubic_basis(axis.fraction(share.cell, point.account));
      const Quad parts = share.weight * load_quad(basis.data()) / load_quad(node_masses(axis, share.cell).data());
      const std::size_t start = point.slice * line_size + width * share.cell * kCubic;
      const double* own = row(share.sample);
      const double* nodes = &rows_[start];
      double* line = &lines_[start];
      for (std::size_t c = 0; c < width; c += step) {
        auto missed = load(own + c);
        for (std::size_t j = 0; j <= kCubic; ++j) missed -= basis[j] * load(nodes + j * width + c);
        for (std::size_t j = 0; j <= kCubic; ++j)
          store(line + j * width + c, load(line + j * width + c) + parts[j] * missed);
      }
    }
  });
}

std::span<const double> LineSampler::sample(std::span<const Site> sites) {
  const Layer& layer = *layer_;
  const auto count = static_cast<int>(sites.size());
  start_on(sites);
  for (int slice = 0; slice < count; ++slice) {
    for (const double node : layer.account().nodes()) add(slice, std::max(node, kNearlyEmpty));
    add(slice, 0.0);
  }
  const bool chooses = has_density_ && chooses_;
  // The whole search for an amount is made only on the cells' edges.
  const int stride = chooses && searches_amounts_ ? kCubic : 1;
  if (stride > 1) {
    // The highest bases go first, so that the lanes which cannot reach a target are those at the end of a block.
    const int nodes = layer.account().size();
    pending_.clear();
    for (int first = (count - 1) * (nodes + 1); first >= 0; first -= nodes + 1) {
      for (int node = 0; node < nodes; node += stride) pending_.push_back(first + node);
      pending_.push_back(first + nodes);
    }
  }
  evaluate();
  probes_.clear();
  if (chooses) search_for_windows(stride);
  if (stride > 1) fill_cells(count);
  lines_.assign(row(0), row(0) + count * layer.line_size());
  if (!has_density_) return lines_;
  open_brackets(count);
  locate_breaks();
  cover_broken_cells();
  match_moments();
  return lines_;
}

int LineSampler::add(int slice, double account, int left, int right) {
  pending_.push_back(static_cast<int>(points_.size()));
  points_.push_back({.slice = slice, .account = account, .left = left, .right = right});
  return pending_.back();
}

void LineSampler::evaluate() {
  labels_.resize(points_.size());
  pins_.resize(points_.size());
  actions_.resize(points_.size());
  chosen_.resize(points_.size());
  entries_.resize(points_.size());
  if (rows_.size() < points_.size() * width_) rows_.resize(2 * points_.size() * width_);
  for (std::vector<int>& samples : by_search_) samples.clear();
  for (const int sample : pending_) by_search_[chooses_ ? search_for(sample) : kAll].push_back(sample);
  pending_.clear();
  std::vector<int>& searched = by_search_[kAll];
  if (chooses_ && searches_amounts_) {
    if (rungs_.size() < points_.size()) rungs_.resize(2 * points_.size());
    // A block tries as many amounts as its most demanding lane needs, so those few get blocks of their own.
    if (searched.size() > kLanes && points_[searched[0]].left != kNone) {
      std::ranges::stable_partition(searched, [this](int sample) {
        return std::abs(rungs_[points_[sample].left][kKinks] - rungs_[points_[sample].right][kKinks]) <= 2.0;
      });
    }
  }
  batches_.clear();
  for (const Search search : {kAll, kEither, kSame}) {
    std::vector<int>& padded = by_search_[search];
    // Repeats of the last sample fill the last vector, which spares every op its slow odd end.
    while (padded.size() % kWidestVector != 0) padded.push_back(padded.back());
    const std::span<const int> samples = padded;
    for (std::size_t from = 0; from < samples.size(); from += kLanes) {
      const auto own = samples.subspan(from, std::min<std::size_t>(kLanes, samples.size() - from));
      const bool in_full = chooses_ && points_[own[0]].left == kNone;
      batches_.push_back({.samples = own, .search = search, .entry = in_full ? shortfalls_.extend(own.size()) : kNone});
      if (in_full) searched_.resize(searched_.size() + own.size());
    }
  }
  share_out(static_cast<int>(batches_.size()),
            [this](int part, int number) { evaluate_block(hand(number), batches_[part]); });
}

// Between two samples the search for windows has left no choice but theirs, and the rungs between theirs. It does not
// reach the first cell.
LineSampler::Search LineSampler::search_for(int sample) const {
  const Point& point = points_[sample];
  const bool between = point.left != kNone && point.account > layer_->account().edges().nodes()[1];
  return between ? search_between(point.left, point.right) : kAll;
}

LineSampler::Search LineSampler::search_between(int left, int right) const {
  if (pins_[left] != pins_[right]) return kAll;
  const auto [low, high] = std::minmax(chosen_[left], chosen_[right]);
  if (low == high) return kSame;
  if (high < kFirstShare || high - low == 1.0) return kEither;
  const Ladder ladder = high < kFirstTarget ? kShares : kKinks;
  return low < kFirstShare && rungs_[left][ladder] == rungs_[right][ladder] ? kEither : kAll;
}

void LineSampler::follow_neighbours(Hand& hand, const Batch& batch) {
  Block& block = hand.block;
  Chooser& chooser = *hand.chooser;
  const std::span<const int> samples = batch.samples;
  Lanes first;
  Lanes second;
  for (int i = 0; i < block.lanes; ++i) {
    const Point& point = points_[samples[i]];
    std::tie(first[i], second[i]) = std::minmax(chosen_[point.left], chosen_[point.right]);
    if (first[i] >= kFirstShare) std::swap(first[i], second[i]);  // a ladder's higher rungs are tried first
    block.pins[i] = pins_[point.left];
  }
  if (batch.search == kSame) {
    chooser.repeat(block, *scores_, first);
  } else {
    chooser.choose_between(block, *scores_, first, second);
  }
  for (int i = 0; i < block.lanes; ++i) {
    const Point& point = points_[samples[i]];
    const int like = chooser.best_label()[i] == chosen_[point.left] ? point.left : point.right;
    chosen_[samples[i]] = chosen_[like];
    actions_[samples[i]] = actions_[like];
    if (!rungs_.empty()) rungs_[samples[i]] = rungs_[like];
  }
}

// A sample between two others need only try the amounts between theirs.
void LineSampler::choose(Hand& hand, const Batch& batch) {
  Block& block = hand.block;
  Chooser& chooser = *hand.chooser;
  const std::span<const int> samples = batch.samples;
  const bool between = batch.entry == kNone;
  Neighbours neighbours;
  for (int i = 0; between && searches_amounts_ && i < block.lanes; ++i) {
    for (std::size_t ladder = 0; ladder < kLadders; ++ladder) {
      neighbours.left[ladder][i] = rungs_[points_[samples[i]].left][ladder];
      neighbours.right[ladder][i] = rungs_[points_[samples[i]].right][ladder];
    }
  }
  chooser.choose(block, *scores_, between && searches_amounts_ ? &neighbours : nullptr);
  for (int i = 0; i < block.lanes; ++i) {
    actions_[samples[i]] = chooser.best_action(i);
    chosen_[samples[i]] = chooser.best_label()[i];
  }
  if (!between) keep_shortfalls(chooser, batch);
  if (!searches_amounts_) return;
  for (int i = 0; i < block.lanes; ++i) {
    for (std::size_t ladder = 0; ladder < kLadders; ++ladder)
      rungs_[samples[i]][ladder] = chooser.best_rungs()[ladder][i];
  }
}

void LineSampler::keep_shortfalls(const Chooser& chooser, const Batch& batch) {
  const auto lanes = static_cast<int>(batch.samples.size());
  Lanes sizes;
  Lanes accounts;
  for (int i = 0; i < lanes; ++i) {
    const int sample = batch.samples[i];
    entries_[sample] = batch.entry + i;
    searched_[batch.entry + i] = sample;
    sizes[i] = chooser.best_size(i);
    accounts[i] = points_[sample].account;
  }
  shortfalls_.set(batch.entry, lanes, accounts, chooser.common(), chooser.best_score(), sizes);
}

void LineSampler::evaluate_block(Hand& hand, const Batch& batch) {
  Block& block = hand.block;
  const std::span<const int> samples = batch.samples;
  const auto lanes = static_cast<int>(samples.size());
  schedule_.start(block, lanes);
  block.period = period_;
  std::array<const double*, kLanes> states;
  for (int i = 0; i < lanes; ++i) {
    const Point& point = points_[samples[i]];
    block.account()[i] = point.account;
    states[i] = states_.data() + point.slice * varied_.size();
  }
  for (std::size_t k = 0; k < varied_.size(); ++k) {
    double* row = block.slot(varied_[k]);
    for (int i = 0; i < lanes; ++i) row[i] = states[i][k];
  }
  // A double holds only so many digits, so the regime is read off in parts.
  std::array<std::uint64_t, kLanes> earlier{};
  while (block.period < last_period_) {
    run(schedule_.before_choice, block);
    schedule_.settle(block);
    step_safely(schedule_.market, block, earlier);
  }
  run(schedule_.before_choice, block);
  block.fill(block.pins.data(), 0.0);
  if (batch.search != kAll) {
    follow_neighbours(hand, batch);
  } else if (chooses_) {
    choose(hand, batch);
  }
  for (int i = 0; i < lanes; ++i) {
    earlier[i] = std::bit_cast<std::uint64_t>(std::exchange(block.regime[i], 0.0)) ^
                 std::rotl(std::bit_cast<std::uint64_t>(block.pins[i]), 16) ^ std::rotl(earlier[i], 43);
    pins_[samples[i]] = block.pins[i];
  }
  schedule_.settle(block);

  double* rows = hand.rows.data();
  transpose(block, width_, rows);
  if (next_ != nullptr) following_ != nullptr ? add_tallies(hand) : next_->add_ledger(block, rows);
  if (const auto& utility = schedule_.utility) {
    Lanes wealth;
    certainty_equivalents(*utility, block, next_, utility->worth[period_], wealth);
    for (int i = 0; i < lanes; ++i) rows[i * width_ + utility->column] = wealth[i];
  }
  for (int i = 0; i < lanes; ++i)
    labels_[samples[i]] = earlier[i] ^ std::rotl(std::bit_cast<std::uint64_t>(block.regime[i]), 32);
  scatter(rows, samples, width_, rows_.data());
}

void LineSampler::add_tallies(Hand& hand) const {
  Block& block = hand.block;
  hand.later_rows.assign(block.lanes * width_, 0.0);
  next_->add_ledger(block, hand.later_rows.data());
  const double* scale = block.slot_or(next_->scale(), kOnes);
  const double* done = block.slot(following_->done);
  for (int i = 0; i < block.lanes; ++i) {
    double* later = &hand.later_rows[i * width_];
    // A scale that is nearly used up puts the account far beyond the top, where a count must not run away.
    const double per_scale = 1.0 / greater(scale[i], kLeastScale);
    for (const Column c : following_->counts)
      later[c] = std::clamp<double>(later[c] * per_scale, -1.0, schedule_.periods);
    for (const Column c : following_->firsts) later[c] *= 1.0 - done[i];
    for (std::size_t c = 0; c < width_; ++c) hand.rows[i * width_ + c] += later[c];
  }
}

// Probes each gap that may hide a window, and then the two gaps that the probe leaves, until none can.
void LineSampler::search_for_windows(int stride) {
  const int nodes = layer_->account().size();
  gaps_.clear();
  for (const auto [entry, suspects] : shortfalls_.dips()) {
    const int left = searched_[entry];
    const int node = left % (nodes + 1);
    if (node >= stride && node + 2 * stride < nodes)
      gaps_.push_back({.samples = {left - stride, left, left + stride, left + 2 * stride}, .suspects = suspects});
  }
  for (int round = 0; round < kMostProbeRounds && !gaps_.empty(); ++round) {
    // Each window is a long chain of arithmetic, and they overlap only in a loop of their own.
    for (Gap& gap : gaps_) gap.leaps = search_between(gap.samples[1], gap.samples[2]) == kEither;
    for (Gap& gap : gaps_) {
      const auto [before, left, right, after] = gap.samples;
      const double from = points_[left].account;
      gap.window = shortfalls_.window({entries_[before], entries_[left], entries_[right], entries_[after]},
                                      gap.suspects, kSeldom * from * negligible_width(from), gap.leaps);
    }
    narrower_.clear();
    for (const Gap& gap : gaps_) {
      if (gap.window.width() == 0.0) continue;
      const auto [before, left, right, after] = gap.samples;
      const double from = points_[left].account;
      const double width = points_[right].account - from;
      const double along = std::clamp((0.5 * (gap.window.from + gap.window.to) - from) / width, 0.1, 0.9);
      const int middle = add(points_[left].slice, from + along * width);
      probes_.push_back(middle);
      narrower_.push_back({.samples = {before, left, middle, right}, .suspects = gap.suspects});
      narrower_.push_back({.samples = {left, middle, right, after}, .suspects = gap.suspects});
    }
    evaluate();
    std::swap(gaps_, narrower_);
  }
  std::ranges::sort(probes_, {}, [this](int sample) { return place(sample); });
}

// The nodes within each cell try only the amounts between those of the full searches on either side of them.
void LineSampler::fill_cells(int count) {
  const int nodes = layer_->account().size();
  auto probe = probes_.begin();
  for (int slice = 0; slice < count; ++slice) {
    for (int edge = slice * (nodes + 1), end = edge + nodes - 1; edge < end; edge += kCubic) {
      int left = edge;
      for (int node = edge + 1; node < edge + kCubic; ++node) {
        for (; probe != probes_.end() && place(*probe) <= place(node); ++probe) {
          if (place(*probe) > place(edge)) left = *probe;
        }
        const bool probed = probe != probes_.end() && place(*probe) < place(edge + kCubic);
        points_[node].left = left;
        points_[node].right = probed ? *probe : edge + kCubic;
        pending_.push_back(node);
      }
    }
  }
  evaluate();
}

// Between each node or probe and the next, if their labels differ. A cell whose breaks are all too slight to matter is
// left as it is.
void LineSampler::open_brackets(int count) {
  const int nodes = layer_->account().size();
  const std::vector<double>& edges = layer_->account().edges().nodes();
  // How far a node is from the line through two others bounds any jump or kink between them.
  const auto off_line = [&](int node, int first, int second) {
    const double along =
        (points_[node].account - points_[first].account) / (points_[second].account - points_[first].account);
    return off_chord(row(first), row(node), row(second), along, width_);
  };
  open_.clear();
  auto probe = probes_.begin();
  for (int slice = 0; slice < count; ++slice) {
    for (int cell = 0, edge = slice * (nodes + 1); cell * kCubic + 1 < nodes; ++cell, edge += kCubic) {
      const std::size_t before = open_.size();
      bool matters = cell == 0 || pins_[edge] != pins_[edge + kCubic];
      int left = edge;
      const auto step_to = [&](int right) {
        if (labels_[left] != labels_[right]) open_.push_back({.cell = cell, .left = left, .right = right, .middle = 0});
        left = right;
      };
      for (int node = edge + 1; node <= edge + kCubic; ++node) {
        for (; probe != probes_.end() && place(*probe) < place(node); ++probe) {
          matters = matters || labels_[*probe] != labels_[left];
          step_to(*probe);
        }
        step_to(node);
      }
      if (open_.size() == before || matters) continue;
      const double bend = greater(off_line(edge + 1, edge, edge + 2), off_line(edge + 2, edge + 1, edge + kCubic));
      const double account = points_[edge + 1].account;
      if (bend * (edges[cell + 1] - edges[cell]) <= kSlight * tolerance_ * (account + 4.0 * edges[1]) * (1.0 + account))
        open_.resize(before);
    }
  }
}

// Halves every bracket at once, so that the samples of a round fill blocks.
void LineSampler::locate_breaks() {
  breaks_.clear();
  for (int round = 1; !open_.empty(); ++round) {
    for (Bracket& bracket : open_) {
      const Point left = points_[bracket.left];
      bracket.middle =
          add(left.slice, 0.5 * (left.account + points_[bracket.right].account), bracket.left, bracket.right);
    }
    evaluate();
    halves_.clear();
    for (const Bracket& whole : open_) {
      if (round == kMostHalvings || small_enough(whole)) {
        breaks_.push_back(whole);
        continue;
      }
      for (const auto& [left, right] : {std::pair{whole.left, whole.middle}, std::pair{whole.middle, whole.right}}) {
        if (labels_[left] != labels_[right])
          halves_.push_back({.cell = whole.cell, .left = left, .right = right, .middle = 0});
      }
    }
    std::swap(open_, halves_);
  }
}

// A window of decisions that is no wider than this costs less than the tolerance.
double LineSampler::negligible_width(double account) const {
  return tolerance_ / kLargestJump * (account + layer_->account().edges().nodes()[1]);
}

// The second difference is the size of a jump, or of a kink across the bracket. Simpson's rule misses a fraction of
// that times the bracket's width.
bool LineSampler::small_enough(const Bracket& bracket) const {
  const double bend = 2.0 * off_chord(row(bracket.left), row(bracket.middle), row(bracket.right), 0.5, width_);
  const double account = points_[bracket.middle].account;
  const double width = points_[bracket.right].account - points_[bracket.left].account;
  const std::vector<double>& edges = layer_->account().edges().nodes();
  if (pins_[bracket.left] != pins_[bracket.right] && width > negligible_width(account)) return false;
  // The account's density is at most about 1 / account, and the first cell's width caps that near 0.
  return bend * width <= tolerance_ * (account + 4.0 * edges[1]) * (1.0 + account);
}

// Samples each broken cell: by Simpson's rule on its brackets, and by Gauss's on the smooth pieces between them.
void LineSampler::cover_broken_cells() {
  std::ranges::sort(breaks_, {}, [this](const Bracket& bracket) { return place(bracket.left); });
  shares_.clear();
  for (std::size_t k = 0; k < breaks_.size();) {
    const int slice = points_[breaks_[k].left].slice;
    const int cell = breaks_[k].cell;
    const int first_node = slice * (layer_->account().size() + 1) + cell * kCubic;
    int from = first_node;
    for (; k < breaks_.size() && breaks_[k].cell == cell && points_[breaks_[k].left].slice == slice; ++k) {
      const Bracket& bracket = breaks_[k];
      add_piece(cell, from, bracket.left);
      from = bracket.right;
      const double sixth = (points_[bracket.right].account - points_[bracket.left].account) / 6.0;
      shares_.push_back({.cell = cell, .sample = bracket.left, .weight = sixth});
      shares_.push_back({.cell = cell, .sample = bracket.middle, .weight = 4.0 * sixth});
      shares_.push_back({.cell = cell, .sample = bracket.right, .weight = sixth});
    }
    add_piece(cell, from, first_node + kCubic);
  }
  evaluate();
}

void LineSampler::add_piece(int cell, int left, int right) {
  if (left == right) return;
  const Point from = points_[left];
  const double width = points_[right].account - from.account;
  if (width * layer_->account().edges().inverse_width(cell) < kNarrowPiece) {
    const int middle = add(from.slice, from.account + 0.5 * width, left, right);
    shares_.push_back({.cell = cell, .sample = left, .weight = width / 6.0});
    shares_.push_back({.cell = cell, .sample = middle, .weight = width * 4.0 / 6.0});
    shares_.push_back({.cell = cell, .sample = right, .weight = width / 6.0});
    return;
  }
  for (std::size_t k = 0; k < kPieceNodes.size(); ++k) {
    const int sample = add(from.slice, from.account + width * kPieceNodes[k], left, right);
    shares_.push_back({.cell = cell, .sample = sample, .weight = width * kPieceWeights[k]});
  }
}

}  // namespace vacore
