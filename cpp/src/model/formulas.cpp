#include "vacore/model/formulas.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <stdexcept>

#include "vacore/numerics/tail_table.hpp"

namespace vacore {
namespace {

int argument_count(Operation operation) {
  if (operation <= Operation::kTable) return 0;
  if (operation == Operation::kWhere || operation >= Operation::kTabledPut) return 3;
  return operation >= Operation::kExp ? 1 : 2;
}

struct Argument {
  const double* entries;
  bool single;
  double operator[](int k) const { return entries[single ? 0 : k]; }
};

template <typename Rule>
VACORE_INLINE void combine(Argument left, Argument right, int from, int to, double* out, Rule rule) {
  if (left.single) {
    const double a = left[0];
    for (int k = from; k < to; ++k) out[k] = rule(a, right[k]);
  } else if (right.single) {
    const double b = right[0];
    for (int k = from; k < to; ++k) out[k] = rule(left.entries[k], b);
  } else {
    for (int k = from; k < to; ++k) out[k] = rule(left.entries[k], right.entries[k]);
  }
}

VACORE_CLONES void by_entry(Operation operation, Argument a, Argument b, Argument c, int from, int to, double* out) {
  const auto with = [&](auto rule) __attribute__((always_inline)) { combine(a, b, from, to, out, rule); };
  switch (operation) {
    case Operation::kAdd:
      with([](double x, double y) { return x + y; });
      break;
    case Operation::kSubtract:
      with([](double x, double y) { return x - y; });
      break;
    case Operation::kMultiply:
      with([](double x, double y) { return x * y; });
      break;
    case Operation::kDivide:
      with([](double x, double y) { return x / y; });
      break;
    case Operation::kPower:
      with([](double x, double y) { return std::pow(x, y); });
      break;
    case Operation::kLeast:
      with([](double x, double y) { return lesser(x, y); });
      break;
    case Operation::kGreatest:
      with([](double x, double y) { return greater(x, y); });
      break;
    case Operation::kLess:
      with([](double x, double y) { return x < y ? 1.0 : 0.0; });
      break;
    case Operation::kLessEqual:
      with([](double x, double y) { return x <= y ? 1.0 : 0.0; });
      break;
    case Operation::kEqual:
      with([](double x, double y) { return x == y ? 1.0 : 0.0; });
      break;
    case Operation::kExp:
      with([](double x, double /*same*/) { return std::exp(x); });
      break;
    case Operation::kFloor:
      with([](double x, double /*same*/) { return std::floor(x); });
      break;
    case Operation::kLog:
      with([](double x, double /*same*/) { return std::log(x); });
      break;
    case Operation::kNormal:
      with([](double x, double /*same*/) { return 0.5 * std::erfc(-x / std::numbers::sqrt2); });
      break;
    default:
      for (int k = from; k < to; ++k) out[k] = a[k] != 0.0 ? b[k] : c[k];
  }
}

double read_law(Operation operation, const TailTable& law, double state, double log_strike) {
  TailTable::Rows rows;
  double put = 0.0;
  double chance = 0.0;
  law.locate(&state, 1, rows);
  law.read(rows, &log_strike, &put, &chance);
  return operation == Operation::kTabledPut ? put : chance;
}

}  // namespace

Evaluator::Evaluator(std::span<const Formula> formulas, int first_market_table) : formulas_(formulas) {
  for (const Formula& formula : formulas) {
    bool follows = formula.operation == Operation::kTable && formula.arguments[0] >= first_market_table;
    for (int k = 0; k < argument_count(formula.operation); ++k) {
      const int argument = formula.arguments[k];
      if (argument < 0 || argument >= std::ssize(values_)) throw std::invalid_argument("a formula comes too early");
      follows = follows || follows_market_[argument];
    }
    follows_market_.push_back(follows);
    values_.push_back(formula.constant);
    values_.back().resize(std::max(formula.size, 1));
  }
}

void Evaluator::evaluate(std::span<const double> inputs, const Tables& tables, int first, int end) {
  first_ = first;
  end_ = end;
  for (int number = 0; number < std::ssize(formulas_); ++number) {
    if (formulas_[number].operation == Operation::kInput) values_[number][0] = inputs[formulas_[number].arguments[0]];
    work_out(number, tables);
  }
}

void Evaluator::evaluate_market(const Tables& tables) {
  for (int number = 0; number < std::ssize(formulas_); ++number) {
    if (follows_market_[number]) work_out(number, tables);
  }
}

std::span<const double> Evaluator::entries(int formula) const {
  const std::span<const double> all = values_[formula];
  return formulas_[formula].dated ? all.subspan(first_, end_ - first_) : all;
}

void Evaluator::work_out(int number, const Tables& tables) {
  const Formula& formula = formulas_[number];
  const int count = argument_count(formula.operation);
  if (count == 0) return;
  const auto argument = [&](int k) {
    const std::vector<double>& own = values_[formula.arguments[std::min(k, count - 1)]];
    return Argument{.entries = own.data(), .single = own.size() == 1};
  };
  const int from = first_entry(number);
  const int to = formula.dated ? end_ : formula.size;
  double* out = values_[number].data();
  if (formula.operation == Operation::kRunningSum) {
    std::partial_sum(argument(0).entries + from, argument(0).entries + to, out + from);
  } else if (formula.operation == Operation::kTake) {
    const Formula& source = formulas_[formula.arguments[0]];
    const std::span<const double> table =
        source.operation == Operation::kTable ? tables.at(source.arguments[0]) : values_[formula.arguments[0]];
    const auto last = static_cast<double>(table.size() - 1);
    const Argument at = argument(1);
    // NOLINTNEXTLINE(bugprone-incorrect-roundings): it is never below 0, and lround is a call
    for (int k = from; k < to; ++k) out[k] = table[static_cast<int>(lesser(positive_part(at[k]), last) + 0.5)];
  } else if (formula.operation >= Operation::kTabledPut) {
    for (int k = from; k < to; ++k) {
      const TailTable& law = *formula.laws.at(static_cast<std::size_t>(argument(0)[k]));
      out[k] = read_law(formula.operation, law, argument(1)[k], argument(2)[k]);
    }
  } else {
    by_entry(formula.operation, argument(0), argument(1), argument(2), from, to, out);
  }
}

}  // namespace vacore
