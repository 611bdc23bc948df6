#include "vacore/model/block.hpp"

namespace vacore {

// These two are kernels because the ops that follow cannot load a vector that was stored in narrower parts until those
// have reached the cache.
VACORE_CLONES void Block::fill(double* row, double value) const { FOR_EACH_LANE(i, *this) row[i] = value; }

VACORE_CLONES void Block::branch_from(Block& from) {
  const int count = lanes = from.lanes;
  period = from.period;
  borrowed_terms_ = &from.terms();
  for (Slot s = 0; s < slots(); ++s) {
    const double* row = from.slot(s);
    double* own = slot(s);
    FOR_EACH_BELOW(i, count) own[i] = row[i];
  }
}

}  // namespace vacore
