// The rows of a trace: the period, the step's number, the weight, each slot and each column of the ledger.
#pragma once

#include <vector>

#include "vacore/model/schedule.hpp"

namespace vacore {

// Runs steps on one contract, and keeps a row for each.
struct Recorder {
  void note(int step) {
    rows.insert(rows.end(), {static_cast<double>(block.period), static_cast<double>(step), block.weight[0]});
    for (Slot slot = 0; slot < block.slots(); ++slot) rows.push_back(*block.slot(slot));
    for (Column column = 0; column < block.columns(); ++column) rows.push_back(*block.column(column));
  }

  void follow(const Steps& steps, int& number) {
    for (const Step& step : steps) {
      if (step.when[block.period] != 0.0) {
        run(step, block);
        note(number);
      }
      ++number;
    }
  }

  Block& block;
  std::vector<double>& rows;
};

}  // namespace vacore
