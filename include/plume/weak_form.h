#pragma once

#include <plume/dual.h>

#include <array>
#include <string>
#include <vector>

namespace plume {

/// A term of your own on the right side of an equation. With v a test function, it is
///   (source, v) + (flux, grad v) - <outflow, v inside less v outside> + <weight, grad v>,
/// over the cells and then over the faces. Give its integrands, and hand it to Case::add_term().
/// Plume integrates them as it does its own terms, and derives their Jacobian.
class WeakForm {
public:
  using Vector = std::array<Dual, 3>;

  struct Value {
    Dual value;
    Vector gradient;
  };
  /// A quadrature point, as one cell sees it.
  struct At {
    std::array<double, 3> x;
    double t;
    /// The cell's diameter.
    double h;
    /// On a face: out of the inner cell.
    std::array<double, 3> normal;
    /// The species whose equation this is.
    Value u;
    /// Those of other_species(), in that order.
    std::vector<Value> others;
  };
  struct InCell {
    Dual source{};
    Vector flux{};
  };
  struct OnFace {
    /// Per area, from the inner cell into the outer one or out of the domain.
    Dual outflow{};
    /// For the inner and for the outer cell.
    std::array<Vector, 2> weights{};
  };

  virtual ~WeakForm() = default;

  virtual std::vector<std::string> other_species() const { return {}; }
  virtual InCell cell(const At & /*at*/) const { return {}; }
  virtual OnFace face(const At & /*inner*/, const At & /*outer*/) const { return {}; }
  /// What leaves here counts in that side's column of history.csv.
  virtual OnFace boundary(const At & /*at*/, const std::string & /*side*/) const { return {}; }
};

} // namespace plume
