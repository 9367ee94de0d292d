#pragma once

#include <plume/base/formula/calculus.h>
#include <plume/fem/features/nonlinear_parts.h>
#include <plume/fem/space/layout.h>
#include <plume/fem/term.h>

#include <algorithm>

namespace plume {

/// A formula of one species, with its derivatives by the species that it uses.
struct Dependence {
  Dependence(const Expression &formula, int own) : outputs{formula} {
    std::vector<int> candidates = species_in({formula});
    candidates.push_back(own);
    for (const int j : candidates)
      if (const Expression slope = derivative(formula, unknown(j, own)); !slope.is(0) || j == own) {
        species.push_back(j);
        // A root has no slope at zero.
        outputs.push_back(choose(call(Op::less, call(Op::abs, slope), 1e200), slope, 0.));
      }
    inputs = candidates;
  }

  /// The formula, and then its derivatives.
  Expressions outputs;
  /// Those that it has a derivative by, and all that it uses. Its own is the last of both.
  std::vector<int> species;
  std::vector<int> inputs;
};

} // namespace plume
