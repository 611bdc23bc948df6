#include "vacore/model/claims.hpp"

#include <algorithm>
#include <vector>

namespace vacore {
namespace {

// On each date, the value of 1 then and every `step` periods after it, for life.
std::vector<double> life_annuities(std::span<const double> deaths, int dates, double discount, int step) {
  std::vector<double> alive{1.0};  // and discounted, from the first date
  for (std::size_t k = 1; k < deaths.size() && alive.back() > 0.0; ++k)
    alive.push_back(alive.back() * discount * (1.0 - deaths[k]));
  std::vector<double> sums = alive;
  for (auto k = std::ssize(sums) - 1 - step; k >= 0; --k) sums[k] += sums[k + step];
  for (std::size_t k = 0; k < sums.size(); ++k) sums[k] = alive[k] > 0.0 ? sums[k] / alive[k] : 1.0;
  sums.resize(dates, 1.0);
  return sums;
}

}  // namespace

void value_claim(Claim& claim, std::span<const double> deaths, int first, int term) {
  const int dates = term - first + 1;
  if (claim.discount == 0.0 || dates < 1) return;
  std::vector<double> claimed(dates, claim.paid == Paid::kOnDeath ? 0.0 : 1.0);
  if (claim.paid == Paid::kForLife) claimed = life_annuities(deaths, dates, claim.discount, claim.step);
  if (claim.price > 0.0) claimed.back() /= life_annuities(deaths, dates, claim.price, claim.step).back();
  std::vector<double>& worth = claim.worth.values;
  worth.resize(std::max<std::size_t>(worth.size(), term + 1));
  worth[term] = claimed.back();
  for (int period = term - 1; period >= first; --period) {
    const double dying = deaths[period + 1 - first];
    const double living = (1.0 - dying) * claim.rise[period + 1] * worth[period + 1];
    const double waiting = claim.discount * (claim.paid == Paid::kOnDeath ? dying + living : living);
    worth[period] = claim.due[period] != 0.0 ? claimed[period - first] : waiting;
  }
}

}  // namespace vacore
