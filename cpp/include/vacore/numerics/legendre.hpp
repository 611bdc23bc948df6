// Gauss-Legendre rules on [0, 1].
#pragma once

#include <array>

namespace vacore {

// Three points, for the smooth pieces of a broken cell.
inline constexpr std::array kPieceNodes{0.1127016653792583, 0.5, 0.8872983346207417};
inline constexpr std::array kPieceWeights{5.0 / 18, 8.0 / 18, 5.0 / 18};

// Eight points.
inline constexpr std::array kLegendreNodes{0.019855071751231884, 0.10166676129318664, 0.2372337950418355,
                                           0.4082826787521751,   0.5917173212478249,  0.7627662049581645,
                                           0.8983332387068134,   0.9801449282487681};
inline constexpr std::array kLegendreWeights{0.05061426814518813, 0.11119051722668724, 0.15685332293894363,
                                             0.181341891689181,   0.181341891689181,   0.15685332293894363,
                                             0.11119051722668724, 0.05061426814518813};

}  // namespace vacore
