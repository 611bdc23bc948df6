// One period's consumption and portfolio problem, for one state of the contract, by the endogenous grid method.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "curves.hpp"
#include "relative_utility.hpp"
#include "vacore/engines/life_cycle.hpp"

namespace vacore {

// Where to write the optimal choices, for each of several wealths.
struct Spending {
  float* equivalents;
  float* shares;  // in pairs: consumption as a share of cash, and the equity share
};

class Saving {
 public:
  // `accounts` have grown by their expected return, and `savings` increase. With no `given_rule`, the
  // `level` sets the steps of a trapezoid rule.
  Saving(const LifeCycle& holder, int period, const WealthAxes& axes, const Quadrature& given_rule, int level,
         std::span<const double> accounts, std::span<const double> savings);

  // A search starts from the portfolios last found for its account, or else for any. This forgets them.
  void restart();
  // For one of the accounts, and increasing `wealths`.
  void solve(const Ending& ending, std::size_t account, std::span<const double> wealths, Spending best);

 private:
  // Eight amounts saved, and what is best with each.
  struct alignas(32) Amounts {
    Octet saved;
    Octet share;
    Octet least_share;  // a bracket, for the search
    Octet most_share;
    Octet unit;  // the typical consumption, to which utilities are relative
    Octet utility;
    Octet marginal;
    Octet consumed;
    Octet equivalent;
    Octet slope;  // of the equivalent, in cash
  };

  struct alignas(32) Shares {
    Octet last;
  };

  // A consumption that follows an outcome, and the stages of its utility.
  struct alignas(32) Enjoyed {
    Octet amount;
    Octet inverse;
    Octet utility;
  };

  // One return of the fund, and what it does to the amounts in hand.
  struct alignas(32) Outcome {
    Octet net;  // the growth after tax
    Octet net_by_share;
    Octet kink;
    Cubics piece;  // of the survivor's certainty equivalent
    Octet along;
    Octet slope;  // in wealth
    Octet bend;
    Enjoyed own;
    Enjoyed heirs;
    float chance;
    float excess;  // of the fund's growth over the safe one
    float estate;
  };

  // The rows around an account after an outcome.
  struct Blend {
    std::array<int, kCubic + 1> rows;
    std::array<float, kCubic + 1> weights;
  };

  void grow(const Amounts& amounts, const PieceRange* ranges);
  // One Newton step on the equity shares. Returns whether they have settled.
  bool improve_shares(Amounts& amounts);
  void consume(Amounts& amounts) const;
  [[nodiscard]] std::size_t consume_all(std::span<const double> wealths, Spending best) const;
  void fill_envelope(std::span<const double> wealths, Spending best) const;

  RelativeUtility utility_;
  Curves shape_;
  double income_;
  float aversion_;
  float patience_;
  float per_worth_;
  float safe_;
  float tax_;
  float to_heirs_;
  float dead_;  // the weights on the heirs' utility and on the survivor's
  float alive_;
  float heirs_reach_;     // how far below the unit the heirs' typical consumption may lie
  float spacing_ = 0.0F;  // between outcomes, in the log of the fund; 0 under a rule of the user's
  int count_;
  std::size_t likeliest_ = 0;
  std::vector<Amounts> amounts_;
  std::vector<Shares> shares_;  // by account and eight amounts
  std::vector<char> solved_;    // by account
  std::vector<Outcome> outcomes_;
  std::vector<Cubics> curves_;      // by outcome
  std::vector<Blend> blends_;       // by account and outcome
  std::vector<PieceRange> ranges_;  // by eight amounts and outcome
};

}  // namespace vacore
