#include "vacore/model/block.hpp"

namespace vacore {
namespace {

// These are kernels because an op is slow to load a vector that has just been stored in narrower parts.
VACORE_CLONES void fill_lanes(int lanes, double* row, double value) { FOR_EACH_BELOW(i, lanes) row[i] = value; }

VACORE_CLONES void copy_slots(const Block& from, Block& to) {
  const int lanes = from.lanes;
  for (Slot s = 0; s < to.slots(); ++s) {
    const double* row = from.slot(s);
    double* own = to.slot(s);
    FOR_EACH_BELOW(i, lanes) own[i] = row[i];
  }
}

}  // namespace

void Block::fill(double* row, double value) const { fill_lanes(lanes, row, value); }

void Block::branch_from(Block& from) {
  lanes = from.lanes;
  period = from.period;
  borrowed_terms_ = &from.terms();
  copy_slots(from, *this);
}

}  // namespace vacore
