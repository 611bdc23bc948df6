// CRRA utility in single precision. Amounts are ratios to a typical one, which keeps their powers within range.
#pragma once

#include <cmath>

#include "vacore/numerics/octet.hpp"

namespace vacore {

// (x^power - offset) / power. The offset is 1 for a small power, which would otherwise lose x to rounding, and so the
// logarithm is only the smallest power.
class alignas(32) RelativeUtility {
 public:
  explicit RelativeUtility(double risk_aversion)
      : widest_(all(static_cast<float>(std::exp(70.0 / (risk_aversion + 1.0))))),
        narrowest_(1.0F / widest_),
        power_(std::abs(1.0 - risk_aversion) < 1e-12 ? 1e-12F : static_cast<float>(1.0 - risk_aversion)),
        per_power_(1.0F / power_),
        offset_(std::abs(power_) < 0.5F ? 1.0F : 0.0F),
        whole_(power_ < 0.0F && power_ == std::floor(power_) ? static_cast<int>(-power_) : 0) {}

  // Beyond this ratio or its inverse, the second derivative could overflow.
  [[nodiscard]] float widest() const { return widest_[0]; }
  [[nodiscard]] VACORE_INLINE Octet clamped(Octet ratio) const { return lesser(greater(ratio, narrowest_), widest_); }

  // A whole risk aversion, the usual kind, needs no logarithm.
  [[nodiscard]] bool whole() const { return whole_ != 0; }

  // For a clamped ratio.
  [[nodiscard]] VACORE_INLINE Octet of(Octet ratio) const {
    const Octet first = begun(ratio, 1.0F / ratio);
    return whole() ? first : finished(first);
  }
  // The same in two stages, for loops of their own. A whole risk aversion has only the first.
  [[nodiscard]] VACORE_INLINE Octet begun(Octet ratio, Octet inverse) const {
    if (!whole()) return power_ * logarithm(ratio);
    Octet utility = per_power_ * inverse;
    for (int k = 1; k < whole_; ++k) utility *= inverse;
    return utility;
  }
  [[nodiscard]] VACORE_INLINE Octet finished(Octet begun) const { return per_power_ * exponential(begun, offset_); }

  [[nodiscard]] VACORE_INLINE Octet marginal(Octet utility, Octet inverse) const {
    return (power_ * utility + offset_) * inverse;
  }

  // The certain ratio that has this utility.
  [[nodiscard]] VACORE_INLINE Octet equivalent(Octet utility) const {
    if (whole_ == 1) return -1.0F / utility;
    const Octet scaled = power_ * utility;
    const Octet raised = greater(scaled + offset_, all(1e-37F));
    const Octet lost = offset_ * (scaled - (raised - offset_));  // to rounding, in that sum
    return exponential(within(per_power_ * (logarithm(raised) + lost / raised), -80.0F, 80.0F));
  }

 private:
  Octet widest_;
  Octet narrowest_;
  float power_;
  float per_power_;
  float offset_;
  int whole_;
};

}  // namespace vacore
