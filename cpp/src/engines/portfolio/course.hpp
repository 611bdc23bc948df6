// A product fitted to one policy, and the course that its months then take.
//
// Most months only scale the account and the weight: fees on the account, deaths with no benefit, and growth. A run of
// such steps is a glide, which is worked out once for all paths. A stride is a glide and the steps that end it.
#pragma once

#include <vector>

#include "vacore/engines/portfolio.hpp"

namespace vacore::portfolio {

// A column that counts toward some figure. Those of the liability come first.
struct Counted {
  Column column;
  std::vector<double> weights;
};

// Cash in a glide, for each unit of its opening account and weight, before growth and discounting.
struct Flow {
  int month;
  int counted;
  double share;
};

struct Event {
  const Step* step;  // null for the holder's choice
  int period;
};

struct Stride {
  int from = 0;  // months from now
  int to = 0;
  double account = 1.0;  // the glide's factors
  double weight = 1.0;
  std::span<const Flow> flows;
  std::span<const Event> events;
  int closes = kNone;  // the row of the year that it ends
};

struct Holding {
  std::size_t fund;
  double value;
};

struct Course {
  PolicyTerms terms{};
  double weight = 0.0;
  std::vector<Stride> strides;
  std::size_t tail = 0;  // the first of them that a bump may run on fewer paths
  std::vector<Flow> flows;
  std::vector<Event> events;
  std::vector<Holding> holdings;
  bool empty = false;                        // then its one holding only says where money would go
  std::vector<float> kept;                   // of each holding after its fund's fees, by month from now
  std::vector<double> own;                   // the entries of the formulas that the market does not touch
  std::vector<std::vector<double>> by_bump;  // and of those that it does; empty where they are the first bump's
};

[[nodiscard]] int year_rows(const Scenarios& scenarios, int months);

// One thread's copy of a product.
class Fitted {
 public:
  explicit Fitted(const Product& of);

  // Leaves the schedule holding this policy's terms.
  void plan(const Policies& policies, std::size_t policy, int lead, std::span<const Bump> bumps, Course& course);
  // Gives the ops a policy's terms, and then those that go by a bump's market.
  void load(const Course& course);
  void load_market(const Course& course, std::size_t bump);

  [[nodiscard]] bool follows_market() const { return !market_places_.empty(); }
  [[nodiscard]] const Evaluator& evaluator() const { return evaluator_; }

  const Product& product;
  Schedule schedule;
  std::vector<Counted> counted;
  std::size_t of_liability = 0;  // how many of them
  bool counts_benefits = false;

 private:
  class Planner;

  void keep(std::span<const Place> places, std::vector<double>& entries) const;
  void put(std::span<const Place> places, const Course& course, const double* entries) const;
  void value_claims(Course& course);

  Evaluator evaluator_;
  std::vector<Place> date_places_;  // which only the plan reads
  std::vector<Place> own_places_;
  std::vector<Place> market_places_;
  std::vector<Claim*> claims_;  // of a lapse table
  std::vector<bool> scales_;    // whether each step only scales, in the order of the three lists
  Block unit_;
};

}  // namespace vacore::portfolio
