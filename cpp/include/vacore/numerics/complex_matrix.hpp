// Small square matrices of complex numbers.
#pragma once

#include <complex>
#include <cstddef>
#include <vector>

namespace vacore {

using Complex = std::complex<double>;

class ComplexMatrix {
 public:
  // With `diagonal` on the diagonal and 0 elsewhere.
  explicit ComplexMatrix(int size, double diagonal = 0.0);

  [[nodiscard]] int size() const { return size_; }
  [[nodiscard]] Complex at(int row, int column) const {
    return {parts_[place(row, column)], parts_[place(row, column) + stride_]};
  }
  void set(int row, int column, Complex value) {
    parts_[place(row, column)] = value.real();
    parts_[place(row, column) + stride_] = value.imag();
  }

  void operator*=(Complex factor) {
    for (int k = 0; k < size_ * size_; ++k) set(k / size_, k % size_, factor * at(k / size_, k % size_));
  }
  [[nodiscard]] ComplexMatrix operator*(const ComplexMatrix& right) const;
  [[nodiscard]] ComplexMatrix power(int exponent) const;
  // For a generator, whose large eigenvalues decay. Those that do not are good to about 1e-8 times the norm.
  [[nodiscard]] ComplexMatrix exponential() const;

 private:
  [[nodiscard]] std::size_t place(int row, int column) const { return 2 * stride_ * row + column; }

  int size_;
  std::size_t stride_;         // whole vectors
  std::vector<double> parts_;  // each row's real parts, and then its imaginary ones
};

}  // namespace vacore
