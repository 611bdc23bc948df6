// A policy's cash surrender value today.
#pragma once

#include "course.hpp"

namespace vacore::portfolio {

// For one contract, by the product's own ops, which must hold this policy's terms.
[[nodiscard]] double cash_value(const Schedule& schedule, const Course& course, Block& block);

}  // namespace vacore::portfolio
