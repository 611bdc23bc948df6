// Piecewise cubics along wealth, laid out so that eight amounts find their pieces with one shuffle for each
// coefficient.
#pragma once

#include <algorithm>
#include <vector>

#include "vacore/engines/life_cycle/wealth_layer.hpp"
#include "vacore/numerics/octet.hpp"

namespace vacore {

// Eight cubics, in powers of the distance from where each starts.
struct alignas(32) Cubics {
  Octet value;
  Octet slope;
  Octet square;
  Octet cube;

  VACORE_INLINE void add(float weight, const Cubics& other) {
    value += weight * other.value;
    slope += weight * other.slope;
    square += weight * other.square;
    cube += weight * other.cube;
  }
  [[nodiscard]] VACORE_INLINE Octet at(Octet t) const { return value + (t * slope + t * t * (square + t * cube)); }
};

// The pieces that some amounts can lie in.
struct PieceRange {
  int first;
  int last;
};

// A curve is `size()` Cubics in a row: a piece for each cell of the axis, and then a straight line for all beyond.
class Curves {
 public:
  explicit Curves(const Elements& wealth) : degree_(wealth.degree()), cells_(wealth.edges().cells()) {
    for (int piece = 0; piece <= cells_ || piece % kOctet != 0; ++piece) {
      starts_.push_back(static_cast<float>(wealth.edges().nodes()[std::min(piece, cells_)]));
      per_width_.push_back(static_cast<float>(wealth.edges().inverse_width(std::min(piece, cells_ - 1))));
    }
  }

  [[nodiscard]] std::size_t size() const { return starts_.size() / kOctet; }

  // The cubic of each amount's piece, and in `along` how far into it the amount lies.
  [[nodiscard]] VACORE_INLINE Cubics find(const Cubics* curve, Octet amounts, PieceRange range, Octet& along) const {
    Integers pieces{};
    for (int piece = range.first + 1; piece <= range.last; ++piece) pieces -= amounts >= starts_[piece];
    pieces += range.first;
    const auto among = [&](int first) __attribute__((always_inline)) {
      const Cubics& from = curve[first / kOctet];
      return Cubics{pick(from.value, pieces), pick(from.slope, pieces), pick(from.square, pieces),
                    pick(from.cube, pieces)};
    };
    int first = range.first & -kOctet;
    Cubics found = among(first);
    Octet start = pick(load_octet(&starts_[first]), pieces);
    while ((first += kOctet) <= range.last) {
      const Cubics later = among(first);
      const Integers there = pieces >= first;
      found = {there ? later.value : found.value, there ? later.slope : found.slope,
               there ? later.square : found.square, there ? later.cube : found.cube};
      start = there ? pick(load_octet(&starts_[first]), pieces) : start;
    }
    along = amounts - start;
    return found;
  }

  VACORE_INLINE void fit(const float* at_nodes, Cubics* curve) const {
    constexpr auto kInner = static_cast<float>(kInnerNode);
    for (int first = 0; first <= cells_; first += kOctet, ++curve) {
      const Integers pieces = first + Integers{0, 1, 2, 3, 4, 5, 6, 7};
      const Integers inside = pieces < cells_;
      const Integers starts = (inside ? pieces : cells_ - 1 + Integers{}) * degree_;
      const auto node = [&](int k) __attribute__((always_inline)) {
        const float* from = at_nodes + k;
        return Octet{from[starts[0]], from[starts[1]], from[starts[2]], from[starts[3]],
                     from[starts[4]], from[starts[5]], from[starts[6]], from[starts[7]]};
      };
      const Octet start = node(0);
      const Octet end = node(degree_);
      const Octet rise = end - start;
      // As in `cubic_through`.
      const Octet bulge = inside ? all(degree_ == kCubic ? static_cast<float>(kBulge) : 0.0F) : Octet{};
      const Octet near = bulge * (node(1) - start - kInner * rise);
      const Octet far = bulge * (node(degree_ - 1) - end + kInner * rise);
      const Octet constant = (1.0F - kInner) * near - kInner * far;
      const Octet per_width = load_octet(&per_width_[first]);
      *curve = {.value = inside ? start : end,
                .slope = (rise + constant) * per_width,
                .square = (far - near - constant) * per_width * per_width,
                .cube = (near - far) * per_width * per_width * per_width};
    }
  }

  // In the order of a layer's tables, which suits one amount at a time.
  VACORE_INLINE void list(const Cubics* curve, float* terms) const {
    for (int piece = 0; piece <= cells_; ++piece, terms += 4) {
      const Cubics& from = curve[piece / kOctet];
      terms[0] = from.value[piece % kOctet];
      terms[1] = from.slope[piece % kOctet];
      terms[2] = from.square[piece % kOctet];
      terms[3] = from.cube[piece % kOctet];
    }
  }

 private:
  int degree_;
  int cells_;
  std::vector<float> starts_;
  std::vector<float> per_width_;
};

// A slice as its period ends: for each row, the curve of a survivor's certainty equivalent, and the heirs' payment.
struct Ending {
  const Cubics* curves;
  const float* estates;
};

}  // namespace vacore
