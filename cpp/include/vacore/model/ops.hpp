// The contract's rules. Each op is one event, applied to every lane of a block; every engine runs these same ops.
#pragma once

#include <variant>

#include "vacore/model/ops/bases.hpp"
#include "vacore/model/ops/behavior.hpp"
#include "vacore/model/ops/crediting.hpp"
#include "vacore/model/ops/endings.hpp"
#include "vacore/model/ops/fees.hpp"
#include "vacore/model/ops/taxes.hpp"
#include "vacore/model/ops/withdrawals.hpp"

namespace vacore {

// One variant of all the alternatives of several.
template <typename First, typename... Rest>
struct Joined {
  using Variant = First;
};
template <typename... First, typename... Second, typename... Rest>
struct Joined<std::variant<First...>, std::variant<Second...>, Rest...>
    : Joined<std::variant<First..., Second...>, Rest...> {};

using Op = Joined<FeeOp, BaseOp, WithdrawalOp, EndingOp, TaxOp, BehaviorOp, CreditingOp>::Variant;

}  // namespace vacore
