// Finds the placeholders in any op, so that a new op or field needs no line here.
#include <stdexcept>
#include <tuple>
#include <type_traits>
#include <utility>

#include "vacore/model/formulas.hpp"

namespace vacore {
namespace {

struct AnyField {
  template <typename Field>
  operator Field() const;  // NOLINT(misc-explicit-constructor): it must convert unasked
};

template <typename Record, typename... Fields>
constexpr std::size_t field_count() {
  if constexpr (requires { Record{Fields{}..., AnyField{}}; }) {
    return field_count<Record, Fields..., AnyField>();
  } else {
    return sizeof...(Fields);
  }
}

#define VACORE_FIELDS(count, ...)              \
  template <typename Record>                   \
    requires(field_count<Record>() == (count)) \
  auto fields_of(Record& record) {             \
    auto& [__VA_ARGS__] = record;              \
    return std::tie(__VA_ARGS__);              \
  }
VACORE_FIELDS(1, a)
VACORE_FIELDS(2, a, b)
VACORE_FIELDS(3, a, b, c)
VACORE_FIELDS(4, a, b, c, d)
VACORE_FIELDS(5, a, b, c, d, e)
VACORE_FIELDS(6, a, b, c, d, e, f)
VACORE_FIELDS(7, a, b, c, d, e, f, g)
VACORE_FIELDS(8, a, b, c, d, e, f, g, h)
VACORE_FIELDS(9, a, b, c, d, e, f, g, h, i)
VACORE_FIELDS(10, a, b, c, d, e, f, g, h, i, j)
VACORE_FIELDS(11, a, b, c, d, e, f, g, h, i, j, k)
VACORE_FIELDS(12, a, b, c, d, e, f, g, h, i, j, k, l)
VACORE_FIELDS(13, a, b, c, d, e, f, g, h, i, j, k, l, m)
VACORE_FIELDS(14, a, b, c, d, e, f, g, h, i, j, k, l, m, n)
VACORE_FIELDS(15, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o)

class Finder {
 public:
  explicit Finder(std::span<const Formula> formulas) : formulas_(formulas) {}

  void search(double& number) {
    const int formula = formula_in(number);
    if (formula == kNone) return;
    if (formulas_[formula].size != 1) throw std::invalid_argument("a series stands where one number belongs");
    places.push_back({.formula = formula, .entries = &number});
  }

  void search(Series& series) {
    const int formula = formula_in(series.values[0]);
    if (formula == kNone) return;
    series.values.assign(formulas_[formula].size, 0.0);
    places.push_back({.formula = formula, .entries = series.values.data()});
  }

  void search(Op& op) {
    std::visit([this](auto& own) { this->search(own); }, op);
  }

  template <typename Item>
  void search(std::vector<Item>& items) {
    for (Item& item : items) search(item);
  }

  template <typename Other>
  void search(Other& other) {
    if constexpr (std::is_aggregate_v<Other>)
      std::apply([this](auto&... fields) { (this->search(fields), ...); }, fields_of(other));
  }

  std::vector<Place> places;

 private:
  [[nodiscard]] int formula_in(double number) const {
    const std::uint64_t formula = std::bit_cast<std::uint64_t>(number) ^ kPlaceholder;
    return formula < formulas_.size() ? static_cast<int>(formula) : kNone;
  }

  std::span<const Formula> formulas_;
};

}  // namespace

std::vector<Place> find_places(Schedule& schedule, std::span<const Formula> formulas) {
  Finder finder(formulas);
  finder.search(schedule.initial);
  for (Steps* steps : {&schedule.opening, &schedule.before_choice, &schedule.after_choice}) finder.search(*steps);
  if (schedule.choice) finder.search(schedule.choice->when);
  return std::move(finder.places);
}

}  // namespace vacore
