#include "vacore/numerics/complex_matrix.hpp"

#include <algorithm>
#include <cmath>

#include "vacore/numerics/simd.hpp"

namespace vacore {
namespace {

constexpr int kTaylorTerms = 6;
constexpr double kLargestNorm = 0.25;

VACORE_CLONES void multiply(const double* left, const double* right, std::size_t size, std::size_t stride,
                            double* product) {
  with_widest(stride, [&](auto load, auto store, std::size_t step) __attribute__((always_inline)) {
    for (std::size_t row = 0; row < size; ++row, left += 2 * stride, product += 2 * stride) {
      for (std::size_t column = 0; column < stride; column += step) {
        decltype(load(right)) real{};
        decltype(load(right)) imaginary{};
        const double* other = right + column;
        for (std::size_t k = 0; k < size; ++k, other += 2 * stride) {
          real += left[k] * load(other) - left[stride + k] * load(other + stride);
          imaginary += left[k] * load(other + stride) + left[stride + k] * load(other);
        }
        store(product + column, real);
        store(product + stride + column, imaginary);
      }
    }
  });
}

}  // namespace

ComplexMatrix::ComplexMatrix(int size, double diagonal)
    : size_(size),
      stride_(size <= kQuad ? kQuad : (size + kWidestVector - 1) / kWidestVector * kWidestVector),
      parts_(2 * stride_ * size) {
  for (int k = 0; k < size; ++k) parts_[place(k, k)] = diagonal;
}

ComplexMatrix ComplexMatrix::operator*(const ComplexMatrix& right) const {
  ComplexMatrix product(size_);
  multiply(parts_.data(), right.parts_.data(), size_, stride_, product.parts_.data());
  return product;
}

ComplexMatrix ComplexMatrix::power(int exponent) const {
  if (exponent == 0) return ComplexMatrix(size_, 1.0);
  ComplexMatrix square = *this;
  for (; exponent % 2 == 0; exponent /= 2) square = square * square;
  ComplexMatrix product = square;
  while ((exponent /= 2) > 0) {
    square = square * square;
    if (exponent % 2 == 1) product = product * square;
  }
  return product;
}

// By scaling and squaring.
ComplexMatrix ComplexMatrix::exponential() const {
  double norm = kLargestNorm;
  for (int row = 0; row < size_; ++row) {
    double sum = 0.0;
    for (std::size_t k = 0; k < 2 * stride_; ++k) sum += std::abs(parts_[place(row, 0) + k]);
    norm = std::max(norm, sum);
  }
  const auto squarings = static_cast<int>(std::min(std::ceil(std::log2(norm / kLargestNorm)), 60.0));
  ComplexMatrix sum = *this;
  for (int term = kTaylorTerms; term > 0; --term) {
    if (term < kTaylorTerms) sum = *this * sum;
    const double factor = std::ldexp(1.0 / term, -squarings);
    for (double& part : sum.parts_) part *= factor;
    for (int k = 0; k < size_; ++k) sum.parts_[place(k, k)] += 1.0;
  }
  for (int k = 0; k < squarings; ++k) sum = sum * sum;
  return sum;
}

}  // namespace vacore
